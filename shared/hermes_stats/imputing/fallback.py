"""When a fit fails, a visit tries simpler models, and the chain goes on."""

from collections.abc import Callable, Iterator

import numpy as np

from hermes_stats.imputing.compatible import fit_compatible
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.visit import Draw, Visit

FIT_FAILURES = (np.linalg.LinAlgError, ArithmeticError)


def models(visit: Visit, *, compatible: bool) -> Iterator[tuple[str | None, Callable[[], Draw]]]:
    """The planned model, then each stand-in with the words for its notice."""
    spec = visit.step.spec
    own = visit.on_completed_data() if spec.censored and not compatible else visit
    yield None, lambda: fit_compatible(visit) if compatible else METHODS[spec.method].fit(own)
    if not visit.is_first and not visit.step.is_shifted:
        # Staying put is a valid move for a chain, and keeps all that the earlier iterations did.
        yield "kept its previous draws", lambda: lambda recipients: recipients.current
    if visit.step.column.type in METHODS["pmm"].types:
        yield "used predictive mean matching", lambda: METHODS["pmm"].fit(visit)
    yield "drew from the observed values, with no predictor", lambda: METHODS["sample"].fit(visit)
