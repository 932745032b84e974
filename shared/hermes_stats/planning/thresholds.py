"""Every threshold of the automatic plan, with its reason. Tolerances for rounding stay beside their sums."""

from math import sqrt
from typing import NamedTuple

from hermes_stats.core import limit


class Finding(NamedTuple):
    """A departure counts if it is large enough to bias an answer, and clear of chance."""

    size: float
    standard_errors: float

    def bound(self, variance: float) -> float:
        return max(self.size, self.standard_errors * sqrt(variance))


# What is looked at. A choice needs only rough figures, so a large table is sampled.
SAMPLE_CELLS, SAMPLE_ROWS = 400_000, (2_000, 20_000)  # for correlations: good to about 0.02 at the least
SHAPE_ROWS = 3_000  # for a distribution's shape: enough to see the smallest skewness that counts
SHAPE_SHARE, SHAPE_FEWEST_ROWS = 1 / 4, 100  # of those, the ones with the fewest gaps are kept
ROWS_A_TERM = 10  # below this, a rough regression's residuals show its own overfitting
PAIR_ROWS = 10  # a correlation on fewer can be near 1 by chance

# A number's distribution
FEW_VALUES, ROWS_A_VALUE = 10, 3  # so few values, each repeated so often, are levels and not a continuum
END_MASS, END_MASS_ROWS = 0.05, 4  # a floor or a ceiling, which no smooth density has
SPIKE_MASS, SPIKE = 0.01, 2.5  # a smaller pile at an end counts if it has so many times the rows of the next values
COUNT_VALUES = 5  # fewer whole numbers are as likely the answers to a question
BOUND_ROWS = 20  # among fewer values, a few ties at an end are no sign of a bound
INNER_MASS, INNER_MASS_ROWS = 0.25, 5  # elsewhere rounding makes piles too, so it takes more
SKEWNESS = Finding(0.3, 2.6)  # at the 1% level, since each variable is tested
LIGHT_TAILS, HEAVY_TAILS = Finding(0.5, 2.3), Finding(0.75, 3.5)  # a sample's kurtosis is itself skewed upward
CORRELATION = Finding(0.15, 4)  # with a residual's size, or with a square: the largest of many is taken
ROWS_A_VARIANCE_TERM = 30  # a model of the variance needs more rows than one of the mean
SQUARED_VALUES, SQUARED_REACH = 5, 6  # a square needs so many values, and runs wild beyond so many deviations
WRONG_SIGN = 0.005  # a larger share of draws past zero would have to be cut off, which bends the model
BOX_COX_ROWS = 50  # on fewer, the power is too uncertain to undo
LOG_ROWS, LOG_SKEW, LOG_POWER = 30, 0.08, 0.4  # rows; mean less median, in deviations; a best power below the root's

# Slips
FAR_ROWS = 20  # among so many, a gap as wide as the usual values is hardly chance
FAR_PILE = 0.2  # a larger share of the rows at one far value, such as a dose of 0, is meant
UNIT_FACTORS = (10, 100, 1000, 0.1, 0.01, 0.001)  # a lost decimal mark, or metres for centimetres
RARE_SPELLING = 0.25  # of the commoner level's rows. Two levels that are both common are meant, however alike
DUPLICATE_CHANCE = 1e-3  # that such a pair arises, were the columns independent. They are not, so it is strict

# Donors
EDGE_DONORS = 10  # the default pool, which is all that a recipient beyond the last donor can get
THIN_DONORS = 0.03  # the mean shortfall of such recipients, in deviations, from which matching is biased
WEAK_F = 8  # below this F, the drawn predictions scatter about as widely as the donors' own
CENSORED_VALUES, CENSORED_CELLS = 0.95, 0.1  # conditions rule out this share of donors, for this share of the gaps
CENSORED_ROWS = 500  # enough gaps to judge that share by

FLAG_CHANCE, FLAG_ROWS = 1e-5, 5  # that a level has nothing but gaps by chance: many levels are tried

# The flexible and targeted draws
CASES_BY_VISIT = 40  # at a visit, for each column of a covariate's model. Its slope then loses some 2%
FLEXIBLE_ROWS = 100  # observed. On fewer, a model's own assumptions are worth more than what the data can show
FLEXIBLE_ROWS_IF_GRAVE = 40  # unless those assumptions are seen to fail
FEW_GAPS = 0.5  # times the root of the rows: the worst draw seen then moves an estimate by a fifth of its error
CLOSE, CLOSE_IF_NORMAL = 0.01, 0.1  # the share of variance that a plain regression leaves. Ranks blur by about 0.005
EDGE_SHARE = 0.03  # of the donors, at each end. How far the recipients overhang them, in deviations, shows the overlap
OVERHANG = 0.1  # from here a tilt, which rests on the observed rows, adds more noise than it removes bias
OVERHANG_IN_PRODUCT = 0.025  # a product or a power rests on its far rows, which then only a model can reach
MISFIT_LEVEL = 0.05  # over all bends and products. A false alarm costs a little precision, and a miss costs bias
MISFIT_SIZE = 0.05  # as a correlation. Gaps that follow the outcome leave up to 0.04 in the complete cases
MISFIT_ROWS, MISFIT_COLUMNS = 5_000, 20  # enough to see that size, and as many as can be crossed quickly

# Not at random
STEEPEST = 2  # a selection, in log odds for a standard deviation. A thousand candidates fall 5% short of that
FARTHEST = 4  # deviations between a known mean or share and the observed one: more is a slip

# The analysis model's errors
ERROR_ROWS, ERROR_ROWS_A_TERM = 50, 5  # fewer complete cases cannot support a mixture of three normals
OVERDISPERSION, OVERDISPERSION_DF = Finding(0.15, 3), 10  # Pearson's, above 1; on fewer df it is far from normal

# Predictors. One column costs a coefficient in each equation of a multinomial model.
MOST_FOR_ALL, MOST_SELECTED, MOST_PARAMETERS = 120, 40, 1_500  # more cost time, and add next to no information
CASES_FOR_ALL = 5  # to a coefficient, and as many again to a column: then selecting would gain nothing
CASES_SELECTED, CASES_STRONG, CASES_RELATED = 4, 3, 2  # to a coefficient: the prior bears these, the last two barely
FEW_COLUMNS, FEWEST_PREDICTORS, MOST_SQUEEZED_IN = 5, 3, 2  # what even a tiny table gets, so as to keep associations
RELATED = 3  # times the squared correlation that chance gives: about two standard errors
STRONG, WIDE = 0.05, 5  # a category of more columns than this costs much, so it must explain this share
ENTER, LEAVE = 0.05, 0.10  # the customary p-values of stepwise selection. The gap keeps it from cycling
MOST_STEPS = 100  # in case it cycles all the same
MOST_LEVELS = 200  # a category with more can neither be modelled nor predict
MOST_LEVELS_OF_A_NUMBER = 50  # for `multinomial`: more values than this are a measurement
BLOCK_SCORES, BLOCK_LEVELS = 5, 12  # for a very wide table: later scores are mostly noise, as are rare levels
MOST_GROUPS = 12  # that are imputed apart unasked. Each costs a fit at every visit
NEAR_COPY = 0.85  # two such columns hold each other still, so they are drawn as a block
COLLINEAR = 0.99  # and these are worth a notice

# A column that is a function of others
DERIVED_ROWS, DERIVED_SPARE_ROWS = 1_500, 10  # an exact relation shows in few rows, but needs some to spare
DERIVED_INPUTS = 24  # as many as a long questionnaire's total has
DERIVED_INFLATION, DERIVED_EIGENVALUE = 4, 0.01  # only such variance inflation is tried; pairwise figures need a floor
DERIVED_OUTLIERS = 40  # one row in so many may hold a slip, and is set aside
DERIVED_ROUGH, DERIVED_UNEXPLAINED = 0.25, 0.002  # the share of variance left with those rows, and without: rounding's
DERIVED_T, DERIVED_SLOPE = 6, 1e-3  # an input's slope is far beyond chance, and not negligible
DERIVED_LEEWAY = 4  # standard errors, within which the roundest number is taken for the true one
DERIVED_SLACK, DERIVED_AGREEING = 0.6, 0.97  # a little over half a last digit, in all rows but the slips
DERIVED_DIFFERS = 0.01  # a stated derivation may be off by this share, for inputs that were rounded after it

# Chains
PILOT_ITERATIONS = (8, 9, 11, 16, 20, 30, 40, 60, 80, 100)  # whose trunks end at the sampler's pauses
PILOT_WINDOW = 4  # the fewest iterations that are judged: all of the shortest trunks after their warm-up
UNFORGOTTEN = 0.05  # of an estimate's variance. Four trunks supply most of that, so its error is off by about 1%
DRIFT = Finding(0.1, 3.5)  # over those iterations, in pooled standard errors. Many figures are tested
SEPARATE_ITERATIONS = 10  # the fewest, where chains cannot branch
SE_VARIATION = 0.05  # of a standard error from one seed to the next: it then seldom changes a conclusion
FEWEST_M = 20  # fewer give unsteady standard errors, and too rough a guess at how many more are needed
ALARMING_RHAT = 1.7  # laxer than the pilot's: short chains that have forgotten their start can still show 1.5


def most_automatic_m() -> int:
    """A hundred are enough unless over 70% of the information is missing."""
    return min(100, limit("m"))
