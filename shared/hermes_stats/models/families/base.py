"""All that is asked of a family. What a family cannot do, it leaves at None, and whoever asks says so."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hermes_stats.core import Floats, Notice
from hermes_stats.data import Dataset
from hermes_stats.formula import Expression
from hermes_stats.formula.outcome import Outcome, number_outcome
from hermes_stats.models.compatible import CompletedData, DrawnModel, Proposal
from hermes_stats.models.fit import likelihood_around, maximum_likelihood
from hermes_stats.models.likelihoods import RowLikelihood
from hermes_stats.models.linear_algebra import solve
from hermes_stats.models.problem import Estimate, Fit, FitError, Problem


class Ratio(NamedTuple):
    name: str
    short: str


class Mean(NamedTuple):
    name: str
    scale: Literal["identity", "log", "logit"]
    of: Callable[[Floats], tuple[Floats, Floats]]  # from linear predictors: the means, and their slopes in those


class Patient(NamedTuple):
    """One to predict for."""

    terms: Floats  # those of the fit
    predictor: float
    se: float  # of the predictor
    stratum: float = 0.0


class Family(ABC):
    name: str  # what users write
    title: str  # as in "a Poisson model"
    fitting: str = ""  # what a methods paragraph adds to "A Cox regression"
    ratio: Ratio | None  # the exponential of a coefficient
    counted = "rows"  # what `size` counts

    is_implied = False  # some outcomes get it unasked: see `suits`
    is_survival = False  # its outcome is Surv(time, event), and a baseline hazard takes the intercept's place
    is_least_squares = False  # it has a residual variance, and so exact t and F tests, and R squared
    has_one_predictor = True  # its parameters are the design's coefficients, and it has a `likelihood` in them
    has_likelihood = True  # what it maximises is one, so that likelihood-ratio tests hold
    has_density = True  # a covariate can be drawn from it. If not, the draw is targeted at it
    mean: Mean | None = None  # for marginal effects
    is_glm = False  # it has a canonical link and no further parameter, and so takes random effects and GEE
    latent_variance: float | None = None  # of the errors behind a binary outcome, for an intraclass correlation
    is_pinned_by_a_row = False  # one extreme outcome can outweigh all the others
    has_long_tail = False  # whatever the mean, so that a single row makes a likelihood ratio skew
    draws_outcome = False  # its outcome is never negative, and is imputed from the model itself: see `proposal`

    in_r: str | None = (
        None  # gives a model, or its estimates and covariance. `analysing/packages/r.py` names its inputs
    )
    in_pspp: str | None = None  # the procedure
    in_statsmodels: tuple[str, ...] = ()  # the classes of its models, or of a GLM's family and link, in lower case

    def __repr__(self) -> str:
        return self.name

    @property
    def label(self) -> str:
        return self.title[0].upper() + self.title[1:]

    # The outcome

    def suits(self, outcome: Expression, dataset: Dataset) -> bool:
        return False

    def read(self, outcome: Expression, dataset: Dataset, censoring: str | None = None) -> Outcome:
        return number_outcome(outcome, dataset, self.title)

    def check(self, problem: Problem) -> None:
        """Refuses an outcome that has no fit."""
        if not problem.response[self.is_survival].any():
            raise FitError(f"There are no events in the {problem.rows} rows analysed. Check how the outcome is coded.")

    # The analysis

    @abstractmethod
    def likelihood(self, problem: Problem, dispersion: float) -> RowLikelihood:
        """`dispersion` is that of a fit, and is 0 where a family has none."""

    def fit(self, problem: Problem) -> Fit:
        return maximum_likelihood(problem)

    def parameters(self, columns: Sequence[str], levels: Sequence[str]) -> dict[str, str]:
        """The name of each, and its column of the design."""
        return {each: each for each in columns}

    def log_likelihood(self, problem: Problem, estimates: Floats, dispersion: float) -> float:
        likelihood = self.likelihood(problem, dispersion)
        return likelihood.at(estimates).value + likelihood.constant()

    def influence(self, problem: Problem, fitted: Fit) -> Floats:
        """How far each row moves each estimate."""
        likelihood, point, basis, factor = likelihood_around(fitted, problem)
        if factor is None:
            raise FitError("Robust errors cannot be computed, because an estimate is infinite. Take its term out.")
        rows = likelihood.arranged(np.arange(problem.rows, dtype=float)).astype(np.intp)
        return np.array(
            [np.bincount(rows, each, problem.rows) for each in basis.to_original @ solve(factor, point.scores())]
        )

    def size(self, problem: Problem) -> float:
        """What the complete-data degrees of freedom are counted from."""
        return problem.rows if problem.weights is None else float(problem.weights.sum())

    def limiting_size(self, problem: Problem) -> float:
        """What limits the number of terms that the rows can bear: rows, events, or the rarer outcome."""
        return self.size(problem)

    def sandwich_correction(self, problem: Problem, fitted: Fit, clusters: int | None) -> float:
        """For small samples, as in R's vcovHC and vcovCL."""
        return clusters / (clusters - 1) if clusters else 1.0

    def remarks(self, problem: Problem, fitted: Fit, *, robust: bool) -> Iterator[Notice]:
        """On an outcome that does not behave as the family says."""
        yield from ()

    @abstractmethod
    def predict(self, problem: Problem, fitted: Fit, patient: Patient, times: Sequence[float]) -> list[Estimate]: ...

    def event_times(self, problem: Problem) -> Floats | None:
        """The order of the rows' events, for a c-statistic."""
        return None

    def risks(self, predictor: Floats) -> Floats | None:
        """Each row's chance of the event, for a test of calibration."""
        return None

    # The imputations

    @abstractmethod
    def draw(self, data: CompletedData) -> DrawnModel:
        """For the compatible draw of a covariate, and for the targeted draw."""

    def proposal(self, data: CompletedData) -> Proposal:
        """For the compatible draw of the outcome."""
        raise NotImplementedError(f"The outcome of a {self.title} model is imputed directly.")

    def outcome_transform(self, observed: tuple[Floats, ...]) -> Callable[[tuple[Floats, ...]], Floats] | None:
        """A function of the response, but not of its event, that should predict too, wherever the outcome does."""
        return None

    def overdispersion(self, outcome: Floats, terms: Floats) -> float | None:
        """Pearson's, where the family has no parameter for it. `terms` are standardised."""
        return None
