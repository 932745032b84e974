"""A result's statistics, to look up by table, name and group."""

import re
from collections.abc import Iterable, Sequence

from hermes_stats.pooling.results import PooledResult, PooledStatistic


class StatisticIndex:
    """Tables, names and groups keep the order in which they first occur."""

    def __init__(self, statistics: Iterable[PooledStatistic]) -> None:
        self._by_key = {each.key: each for each in statistics}
        self.tables: dict[str, list[PooledStatistic]] = {}
        for each in self._by_key.values():
            self.tables.setdefault(each.table, []).append(each)

    def __bool__(self) -> bool:
        return bool(self._by_key)

    def get(self, table: str, name: str, group: str | None) -> PooledStatistic | None:
        return self._by_key.get((table, name, group))

    def value(self, table: str, name: str, group: str | None) -> float | None:
        return found.estimate if (found := self.get(table, name, group)) else None

    def like(self, rows: Iterable[PooledStatistic]) -> list[PooledStatistic | None]:
        return [self._by_key.get(each.key) for each in rows]


def group_label(result: PooledResult, group: str | None) -> str:
    """From "arm = a", with the variable's label."""
    for name, label in result.legend.labels.items() if result.legend else ():
        group = f", {group}".replace(f", {name} = ", f", {label}: ")[2:] if group else group
    return (
        "All" if group in (None, "", "all") else re.sub("(?<=: )TRUE", "yes", re.sub("(?<=: )FALSE", "no", group or ""))
    )


def names_of(rows: Sequence[PooledStatistic]) -> list[str]:
    return list(dict.fromkeys(each.name for each in rows))


def groups_of(rows: Sequence[PooledStatistic]) -> list[str | None]:
    return list(dict.fromkeys(each.group for each in rows))
