"""The Jinja environment, which escapes everything, and pagination."""

from dataclasses import dataclass
from math import ceil
from typing import Any, TypeVar

from hermes_stats import __version__
from hermes_stats.core import formatting, limit
from hermes_stats.models.families import FAMILIES
from hermes_stats.reporting.glossary import explain
from hermes_stats.reporting.layout.templates import html_templates
from hermes_web import filters, presenting

Item = TypeVar("Item")


@dataclass(frozen=True)
class Pager:
    """Which part of a long list a page shows."""

    total: int
    size: int
    wanted: int

    @property
    def pages(self) -> int:
        return max(1, ceil(self.total / self.size))

    @property
    def page(self) -> int:
        return min(self.wanted, self.pages)

    def of(self, items: list[Item]) -> list[Item]:
        return items[(self.page - 1) * self.size : self.page * self.size]


_TEMPLATES = html_templates("hermes_web", "templates")
_TEMPLATES.globals |= {
    "term": explain,
    "version": __version__,
    "limit": limit,
    "families": {name: each.label for name, each in FAMILIES.items()},
}
_TEMPLATES.tests["about"] = lambda doubt, cell: doubt.is_about(cell)
_TEMPLATES.filters |= {
    each.__name__: each
    for each in (
        *(formatting.amount, formatting.counted, formatting.fixed, formatting.percent),
        *(filters.moment, filters.cell, filters.spread, filters.strength),
        *(filters.pair_figures, presenting.plot_term, presenting.column_terms, presenting.noteworthy),
    )
}


def render(template: str, **values: Any) -> str:
    """Every template has the macros of parts.html and fields.html, and those see its values."""
    for name in ("parts", "fields"):
        values[name] = _TEMPLATES.get_template(f"macros/{name}.html").make_module(values)
    return _TEMPLATES.get_template(f"{template}.html").render(values)
