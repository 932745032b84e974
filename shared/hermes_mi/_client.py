"""The same verbs against a server."""

import os
from typing import TYPE_CHECKING, Any, Self

from hermes_mi._documenting import documented
from hermes_mi._inputs import Data, FilePath, Read, Source
from hermes_mi._results.stored import StoredImputation
from hermes_mi._verbs import Verbs
from hermes_stats.workflows.jobs.local import Progress

if TYPE_CHECKING:
    from hermes_mi._backends.remote import Remote


class Client(Verbs[StoredImputation]):
    """A Hermes MI server. It has the functions of `hermes_mi` as methods, which give the same numbers.

    `impute` and `read_imputation` leave the data there until you `delete` them. The others delete what they uploaded.

    Parameters
    ----------
    url : str
        The server's address.
    token : str
        By default, that in HERMES_TOKEN.
    ca_file : str or path
        The certificate of the hospital's own authority, in PEM. By default, that in HERMES_CA_FILE.

    Examples
    --------
    >>> client = hm.Client("http://127.0.0.1:8000")
    >>> stored = client.impute(df, m=2)
    """

    _backend: "Remote"

    def __init__(self, url: str, token: str | None = None, *, ca_file: FilePath | None = None) -> None:
        from hermes_mi._backends.remote import Remote

        super().__init__(Remote(url, (token or os.environ.get("HERMES_TOKEN", "")).strip(), ca_file))

    def __repr__(self) -> str:
        return f"Client({self._backend.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @documented()
    def close(self) -> None:
        """Close the connection, as the end of `with` does.

        >>> hm.Client("http://127.0.0.1:8000").close()
        """
        self._backend.close()

    @documented(name="str: The message.", body="dict: Its fields.", returns="The reply, or the result of the job.")
    def send(self, name: str, /, *, progress: Progress = None, **body: Any) -> Any:
        """Send any message, as POST /v1/messages/NAME. If it starts a job, wait for that.

        >>> client.send("describe", dataset=stored.dataset)["rows"]
        1000
        """
        return self._backend.send(name, body, progress)

    @documented(returns="The dataset's id, which can then stand for `data`.")
    def upload(self, data: Data, *, read: Read = None) -> str:
        """Store a dataset.

        >>> dataset = client.upload(df)
        """
        return self._backend.upload_dataset(Source(data, read))

    @documented(dataset="str: Its id.")
    def delete(self, dataset: str) -> None:
        """Remove a dataset, with its imputations and all else that came from it.

        >>> client.delete(client.upload(df))
        """
        self._backend.delete(dataset)

    @documented(id="str: Its id.", returns="The imputation, which stays on the server.")
    def imputation(self, id: str) -> StoredImputation:
        """Find an imputation that you made, or that a colleague shared.

        >>> client.imputation(stored.id).m
        2
        """
        return self._backend.imputation(id)
