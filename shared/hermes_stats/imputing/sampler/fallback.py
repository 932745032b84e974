"""When a fit fails, a visit tries simpler models, and the chain goes on."""

from collections.abc import Callable, Iterator

import numpy as np

from hermes_stats.imputing.compatible import fit_compatible
from hermes_stats.imputing.draws import Draw, Visit
from hermes_stats.imputing.draws.rounding import to_observed
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.sampler.joint import JointNormal
from hermes_stats.imputing.targeted import targeted

FIT_FAILURES = (np.linalg.LinAlgError, ArithmeticError)


def models(
    visit: Visit, *, compatible: bool, is_targeted: bool = False, joint: JointNormal | None = None
) -> Iterator[tuple[str | None, Callable[[], Draw]]]:
    """The planned model, then each fallback with the words for its notice."""

    def planned() -> Draw:
        return fit_compatible(visit) if compatible else joint.fit(visit) if joint else _fit_direct(visit)

    if len(visit.step.levels) == 1 and visit.step.within is not None:
        yield None, lambda: METHODS["sample"].fit(visit)
    if is_targeted:
        yield None, lambda: targeted(visit, planned())
    yield "was not targeted" if is_targeted else None, planned
    if not visit.is_first and not visit.step.is_shifted:
        # Staying put is a valid move for a chain, and keeps all that the earlier iterations did.
        yield "kept its previous draws", lambda: lambda recipients: recipients.current
    if visit.step.column.type in METHODS["pmm"].types:
        yield "used predictive mean matching", lambda: METHODS["pmm"].fit(visit)
    yield "drew from the observed values, with no predictor", lambda: METHODS["sample"].fit(visit)


def _fit_direct(visit: Visit) -> Draw:
    spec = visit.step.spec
    draw = METHODS[spec.method].fit(visit.on_completed_data() if spec.censored else visit)
    return to_observed(draw, visit.step.levels) if spec.rounded else draw
