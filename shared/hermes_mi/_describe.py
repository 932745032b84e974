"""`describe`: the data before anything is imputed."""

from typing import TYPE_CHECKING

from hermes_mi._inputs import Data, Read, load_dataset
from hermes_mi._report import Report
from hermes_stats.diagnosing import describe as diagnosis
from hermes_stats.planning.spec import SpecSource, load_spec
from hermes_stats.reporting.blocks import Block
from hermes_stats.reporting.description import description_blocks

if TYPE_CHECKING:
    import pandas as pd


class Description(Report[diagnosis.Description]):
    """Each variable's type, and what is missing."""

    @property
    def rows(self) -> int:
        return self._record.rows

    @property
    def complete_rows(self) -> int:
        return self._record.complete_rows

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each variable, indexed by its name."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["variables"]).set_index("name")

    def _blocks(self) -> list[Block]:
        return description_blocks(self._record)


def describe(data: Data, *, spec: SpecSource = None, read: Read = None) -> Description:
    """Types and gaps. With a spec, as they are once its codes, `applies` and `derive` have been applied."""
    stated, dataset = load_spec(spec), load_dataset(data, read)
    if stated.variables:
        from hermes_stats.planning.prepare import prepare

        dataset = prepare(dataset, stated)
    return Description(diagnosis.describe(dataset))
