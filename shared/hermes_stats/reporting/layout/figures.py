"""What all plots share: one look, and users' text kept as text. matplotlib loads only when one is drawn."""

import io
import threading
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from math import ceil
from typing import TYPE_CHECKING, Any

from hermes_stats.reporting.layout.colours import GREY
from hermes_stats.reporting.layout.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure as Figure
else:
    Axes = Axis = Figure = Any  # for annotations, which must not load matplotlib


_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "hermes",  # the same result gives the same file
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "figure.titlesize": 11,
    "figure.labelsize": "medium",
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}
PLOT_TYPES = {"svg": "image/svg+xml", "pdf": "application/pdf", "png": "image/png"}
_UNSTAMPED: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
_DRAWING = threading.Lock()  # matplotlib's settings are process-wide


@dataclass(frozen=True, repr=False)
class Plot:
    """A picture that is drawn when it is asked for. A notebook shows it inline."""

    name: str  # unique within its result, such as "traces-chol"
    title: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (7.0, 4.0)  # in inches

    def __repr__(self) -> str:
        return f"Plot({self.name!r})"

    def svg(self) -> str:
        return self.file("svg").decode()

    def data_url(self) -> str:
        return f"data:image/svg+xml;base64,{b64encode(self.file('svg')).decode()}"

    def png(self) -> bytes:
        return self.file("png")

    def pdf(self) -> bytes:
        return self.file("pdf")

    def _repr_svg_(self) -> str:
        return self.svg()

    def file(self, format: str) -> bytes:
        import matplotlib.style
        from matplotlib.figure import Figure

        file = io.BytesIO()
        metadata = {"Title": printable(self.title)} | _UNSTAMPED[format]
        with _DRAWING, matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's fonts draw an SVG's text
            figure = Figure(figsize=self.size, layout="constrained")
            if self.title:
                figure.suptitle(label(self.title, int(self.size[0] * 12)))
            self.draw(figure)
            figure.savefig(file, format=format, dpi=300, metadata=metadata)
        return file.getvalue()


def label(text: str, most: int = 28) -> str:
    """Pass every name and level through this. A long one loses its middle, since names often differ at the end."""
    text = printable(text)
    if len(text) > most:
        text = f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"
    return f" {text}" if text.startswith("_") else text  # a legend drops what starts with an underscore


def panels(figure: Figure, count: int, columns: int = 3, **options: Any) -> list[Axes]:
    """So many axes in a grid. `options` are those of `Figure.subplots`."""
    columns = min(count, columns)
    grid = list(figure.subplots(ceil(count / columns), columns, squeeze=False, **options).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def grid_size(count: int, columns: int = 3) -> tuple[float, float]:
    """The size of a plot that `panels` fills."""
    return max(5.0, 3.0 * min(count, columns)), 0.9 + 2.3 * ceil(count / columns)


def plain_log_ticks(axis: Axis) -> None:
    """For a logarithmic axis, whose own labels are written in the mathematical markup that is switched off here."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

    low, high = sorted(axis.get_view_interval())
    if high < 6 * low:  # too short a stretch to hold enough of 1, 2 and 5
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def plots_as_html(plots: Iterable[Plot]) -> str:
    """As images, so that no plot's styles or ids can reach the page or another plot."""
    return "".join(
        f'<p><img alt="{escape(each.title)}" style="max-width: 100%" src="{each.data_url()}"></p>' for each in plots
    )
