"""A verb on a server. Data and imputations go there in a form that it reads as we would."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from hermes_mi._backends import request_for
from hermes_mi._backends.connection import Connection, route
from hermes_mi._inputs import FilePath, Options, Read, Source, read_options
from hermes_mi._results.imputation import Imputation
from hermes_mi._results.stored import StoredImputation
from hermes_protocol.messages import Reply
from hermes_protocol.verb import Verb
from hermes_stats.core import HermesError
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.io.options import with_catalogue
from hermes_stats.io.sidecar import sidecar_path

_ID = re.compile(r"[0-9a-f]{32}")


class Remote(Connection):
    def ask(
        self, verb: Verb[Any, Reply], options: Options, source: Source | None = None, imputation: Any = None
    ) -> Reply:
        with ExitStack() as cleanup:
            return self._ask(verb, options, source, imputation, cleanup)

    def impute(
        self, verb: Verb[Any, Any], options: Options, source: Source, imputation: Any = None
    ) -> StoredImputation:
        with ExitStack() as cleanup:
            made = self._ask(verb, options, source, imputation, cleanup).imputation
            stored = self.imputation(made, source.frame)
            cleanup.pop_all()
        return stored

    def _ask(
        self, verb: Verb[Any, Reply], options: Options, source: Source | None, imputation: Any, cleanup: ExitStack
    ) -> Reply:
        body = request_for(verb, options, source, imputation).model_dump(exclude_unset=True)
        if imputation:
            body["imputation"] = imputation
        if source and self.is_id(source.data):
            body["dataset"] = source.data
        elif source:
            body["dataset"] = self.upload_dataset(source)
            cleanup.callback(self._discard, body["dataset"])
        return verb.reply.model_validate(self.send(verb.name, body, options.get("progress")), extra="ignore")

    def read_imputation(self, path: FilePath, read: Read) -> StoredImputation:
        path = Path(path)
        beside = {"plan": sidecar_path(path)} if path.is_file() and sidecar_path(path).is_file() else {}
        return StoredImputation(self, self._upload_file("/v1/imputations", path, read, beside))

    def is_id(self, data: object) -> bool:
        return isinstance(data, str) and bool(_ID.fullmatch(data)) and not Path(data).exists()

    @contextmanager
    def discarding(self, imputation: Imputation, data: object) -> Iterator[Imputation]:
        try:
            yield imputation
        finally:
            if isinstance(imputation, StoredImputation) and not self.is_id(data):
                self._discard(imputation.dataset)

    def upload_dataset(self, source: Source) -> str:
        if isinstance(source.data, str | PathLike):
            return self._upload_file("/v1/datasets", Path(source.data), source.read, {})["id"]
        from hermes_stats.io.readers.frames import frame_columns
        from hermes_stats.io.readers.parquet import save_untyped

        assert source.frame is not None
        with scratch_folder() as folder:
            save_untyped(frame_columns(source.frame), path := folder / "DataFrame")
            return self.upload("/v1/datasets", {"file": path}, {})["id"]

    def imputation(self, id: str, like: Any = None) -> StoredImputation:
        return StoredImputation(self, self.request("GET", route("imputations", id)), like)

    def delete(self, dataset: str) -> None:
        self.request("DELETE", route("datasets", dataset))

    def _discard(self, dataset: str) -> None:
        with suppress(HermesError):  # the answer, or the first error, matters more
            self.delete(dataset)

    def _upload_file(self, to: str, path: Path, read: Read, beside: dict[str, Path]) -> Any:
        fields = with_catalogue(path, read_options(read)).model_dump(exclude_none=True)
        beside = beside | {key: Path(named) for key in ("catalogue", "dictionary") if (named := fields.pop(key, None))}
        if fields.get("fill_down") == []:
            fields["fill_down"] = [""]  # a form cannot send an empty list
        return self.upload(to, {"file": path, **beside}, fields)
