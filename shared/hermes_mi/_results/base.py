"""The base of what the verbs return."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

from hermes_mi._documenting import add_attributes, documented
from hermes_mi._inputs import AnyRecord, FilePath
from hermes_stats.core import InputError, Notice, Record
from hermes_stats.io.writers.atomic import check_writable, replace_file
from hermes_stats.reporting.layout.blocks import Block, notice_blocks
from hermes_stats.reporting.layout.figures import PLOT_TYPES, Plot, plots_as_html
from hermes_stats.reporting.layout.markup import as_html
from hermes_stats.reporting.layout.text import as_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_INLINE = 8
_LONGEST_STEM = 60


class Shown(ABC):
    """Reads alike in a terminal, at a prompt and in a notebook."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        add_attributes(cls)

    @property
    def notices(self) -> list[Notice]:
        """Each automatic decision and each comment, with its `code`, `variable` and `message`."""
        return self._notices()

    @documented(returns="The document that `--json` prints.")
    def to_dict(self) -> dict[str, Any]:
        """Give all of it as plain values.

        >>> result.to_dict()["m"]
        5
        """
        return self._document()

    @abstractmethod
    def _notices(self) -> list[Notice]: ...

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """All but the notices, which the command line sends to standard error."""

    def __repr__(self) -> str:
        return as_text([*self._blocks(), *notice_blocks(self.notices)])

    def _repr_html_(self) -> str:
        return as_html([*self._blocks(), *notice_blocks(self.notices)])


class Report(Shown, Generic[AnyRecord]):
    """A record from the statistics, whether it was made here or on a server."""

    def __init__(self, record: AnyRecord) -> None:
        self._record = record

    def _notices(self) -> list[Notice]:
        return list(getattr(self._record, "notices", []))

    def _document(self) -> dict[str, Any]:
        return self._record.model_dump(mode="json")


class PlottedReport(Report[AnyRecord]):
    @property
    def plots(self) -> dict[str, Plot]:
        """By name. Each has `svg()`, `pdf()` and `png()`, and a notebook shows it inline."""
        return {plot.name: plot for plot in self._plots()}

    @documented(
        folder="path: It is made if need be.", format="str: 'svg', 'pdf', or 'png' at 300 dpi.", returns="The files."
    )
    def save_plots(self, folder: FilePath, format: str = "svg") -> list[Path]:
        """Write each plot as a file of its name into a folder.

        >>> files = result.save_plots("plots")
        """
        folder, plots = Path(folder), self.plots
        check_plot_folder(folder, format)
        folder.mkdir(exist_ok=True)
        paths = [folder / f"{stem}.{format}" for stem in _file_stems(plots)]
        for path, plot in zip(paths, plots.values(), strict=True):
            replace_file(path, [plot.file(format)])
        return paths

    @abstractmethod
    def _plots(self) -> Iterable[Plot]:
        """The most telling first, since a notebook shows only the first few."""

    def _frame(self, key: str, kind: type[Record]) -> "pd.DataFrame":
        """One of the record's lists, with its columns even when it is empty."""
        import pandas as pd

        return pd.DataFrame([each.model_dump() for each in getattr(self._record, key)], columns=[*kind.model_fields])

    def _repr_html_(self) -> str:
        plots = list(self._plots())
        rest = f"<p>{len(plots) - _MOST_INLINE} more in <code>.plots</code>.</p>" if len(plots) > _MOST_INLINE else ""
        return super()._repr_html_() + plots_as_html(plots[:_MOST_INLINE]) + rest


def check_plot_folder(folder: Path, format: str = "svg") -> None:
    """Call it before the work, so that a slip in a name costs none."""
    if format not in PLOT_TYPES:
        raise InputError(f"A plot cannot be saved as {format!r}. Choose svg, pdf or png.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Plots go into a folder: give the name of one.")
    check_writable(folder / "plot.svg" if folder.exists() else folder)


def _file_stems(names: Iterable[str]) -> Iterator[str]:
    """Safe on any system, and distinct even where letter case is not, whatever the variables are called."""
    taken: set[str] = set()
    for name in names:
        safe = re.sub(r"[^\w-]+", "_", name)[:_LONGEST_STEM]
        stems = (safe if number == 1 else f"{safe}-{number}" for number in count(1))
        stem = next(each for each in stems if each.casefold() not in taken)
        taken.add(stem.casefold())
        yield stem
