"""An imputation that a server holds."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hermes_mi._results.imputation import Imputation
from hermes_protocol.resources import ImputationView, VariableView
from hermes_stats.core import Notice
from hermes_stats.core.scratch import scratch_folder
from hermes_stats.data import Chain, Dataset, Entry
from hermes_stats.data.subsets import limits_at
from hermes_stats.imputing import imputation as imputing
from hermes_stats.imputing.plan import Plan, VariableSpec
from hermes_stats.reporting.imputation import Summary, summary_of
from hermes_stats.reporting.layout.blocks import Block, Paragraph

if TYPE_CHECKING:
    import pandas as pd

    from hermes_mi._backends.remote import Remote


class StoredImputation(Imputation):
    """An imputation on a server, which analyses it. Its values are fetched when a method here first needs them.

    >>> result = stored.analyse("sbp ~ age")
    """

    _backend: "Remote"

    def __init__(self, remote: "Remote", view: Any, like: "pd.DataFrame | None" = None) -> None:
        self._backend, self._view, self._like = remote, ImputationView.model_validate(view, extra="ignore"), like
        self._reference, self._m, self._plan = self._view.id, self._view.m, self._view.plan

    @property
    def id(self) -> str:
        """By which `Client.imputation` finds it again."""
        return self._view.id

    @property
    def dataset(self) -> str:
        """The id of the dataset that it belongs to."""
        return self._view.dataset

    def _notices(self) -> list[Notice]:
        return list(self._view.notices)

    def _document(self) -> dict[str, Any]:
        return super()._document() | {"imputation": self.id, "dataset": self.dataset}

    @cached_property
    def _imputation(self) -> imputing.Imputation:  # type: ignore[override]
        from hermes_stats.io.readers.reading import read_dataset

        with scratch_folder() as folder:
            path = folder / "imputation.parquet"
            self._backend.download(f"/v1/imputations/{self.id}/data", path, layout="mice", format="parquet")
            return _unstacked(read_dataset(path), self._view, self._plan)

    def _summary(self) -> Summary:
        view = self._view
        missing = ((each.name, each.missing) for each in view.variables)
        return summary_of(view.m, view.rows, self._plan, missing, {}, self.notices)

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), Paragraph(f"The server keeps this imputation as {self.id}.")]


def _unstacked(stacked: Dataset, view: ImputationView, plan: Plan | None) -> imputing.Imputation:
    """The mice layout taken apart, with each variable typed as it is on the server."""
    from hermes_stats.io.cells.dictionary import with_entries

    specs = {each.name: VariableSpec() for each in view.variables} | (plan.spec.variables if plan else {})
    named = (replace(column, name=each.name) for column, each in zip(stacked.columns[2:], view.variables, strict=True))
    typed = with_entries(Dataset(tuple(named)), {each.name: _entry(each, specs[each.name]) for each in view.variables})
    columns, imputed = [], {}
    for column, variable in zip(typed, view.variables, strict=True):
        blocks = column.values.reshape(view.m + 1, view.rows)
        idle = column.idle[column.idle < view.rows]
        if len(idle) < variable.idle:  # those without a code are blank throughout
            idle = np.flatnonzero(np.isnan(blocks).all(axis=0))
        source = column.source.slice(0, view.rows)
        first = replace(column, values=blocks[0].copy(), source=source, limits=limits_at(column, slice(view.rows)))
        done = first.entry.model_copy(update=specs[column.name].model_dump(include={"recode", "blank"}))
        columns.append(replace(first, type=variable.type, idle=idle, entry=done))
        if not np.isnan(values := blocks[1:, columns[-1].missing]).all():
            imputed[column.name] = values
    chains = [Chain({name: values[index] for name, values in imputed.items()}) for index in range(view.m)]
    return imputing.Imputation(Dataset(tuple(columns)), chains, plan)


def _entry(variable: VariableView, spec: VariableSpec) -> Entry:
    # A column of two numbers may have been imputed with others.
    kind = "numeric" if variable.type == "binary" and not variable.levels else variable.type
    levels = None if kind == "id" else [*variable.levels] or None
    return Entry(type=kind, levels=levels, idle=spec.idle, label=variable.label, unit=spec.unit)
