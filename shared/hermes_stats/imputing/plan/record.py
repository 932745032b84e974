"""The plan: a spec with every choice made, and the reason for each."""

from pydantic import Field

from hermes_stats import __version__
from hermes_stats.core import Notice, Record
from hermes_stats.imputing.plan.spec import Spec

_FEWEST_SHARED, _OWN_SHARE = 8, 0.3


def own_iterations(iterations: int) -> int:
    """Those that forget a random start, some ten standard errors off, are over three times what a branch needs."""
    return round(_OWN_SHARE * iterations) if iterations >= _FEWEST_SHARED else iterations


class Plan(Record):
    """All that a chain needs beside the data. It is stored with the imputation and holds no patient rows."""

    spec: Spec  # every variable's type, method and predictors; `m` alone may still be "auto"
    seed: int
    iterations: int
    m: int  # the chains to run first; `required_m` may then ask for more
    # By variable, the near copies that are drawn straight after it. Stored plans have the key "twins".
    blocks: dict[str, list[str]] = Field(default_factory=dict, alias="twins")
    reasons: dict[str, str] = Field(default_factory=dict)  # by spec key, such as "variables.chol.method"
    notices: list[Notice] = Field(default_factory=list)
    applied: bool = False  # the models were learnt from other rows, so the spec alone does not give these values
    version: str = __version__

    @property
    def shared_iterations(self) -> int:
        return self.iterations - own_iterations(self.iterations) if self.spec.shared_burn_in else 0
