"""The works that a methods paragraph cites, and the list of what to report that it answers."""

from hermes_stats.reporting.layout.blocks import Bullets, Field, Table

_WORKS = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous "
    "Markov chains based on censored observations. Scandinavian Journal of Statistics 5, 141–150.",
    "Barnard and Rubin 1999": "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with multiple imputation."
    " Biometrika 86, 948–955.",
    "Bartlett and others 2015": "Bartlett JW, Seaman SR, White IR, Carpenter JR (2015). Multiple imputation of "
    "covariates by fully conditional specification: accommodating the substantive model. Statistical Methods in "
    "Medical Research 24, 462–487.",
    "Cro and others 2020": "Cro S, Morris TP, Kenward MG, Carpenter JR (2020). Sensitivity analysis for clinical "
    "trials with missing continuous outcome data using controlled multiple imputation: a practical guide. Statistics "
    "in Medicine 39, 2815–2842.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based"
    " on weighted residuals. Biometrika 81, 515–526.",
    "Kaplan and Meier 1958": "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. "
    "Journal of the American Statistical Association 53, 457–481.",
    "Rubin 1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Sterne and others 2009": "Sterne JAC, White IR, Carlin JB, Spratt M, Royston P, Kenward MG, Wood AM, Carpenter "
    "JR (2009). Multiple imputation for missing data in epidemiological and clinical research: potential and "
    "pitfalls. BMJ 338, b2393.",
    "van Buuren and others 2006": "van Buuren S, Brand JPL, Groothuis-Oudshoorn CGM, Rubin DB (2006). Fully "
    "conditional specification in multivariate imputation. Journal of Statistical Computation and Simulation 76, "
    "1049–1064.",
    "Vehtari and others 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021). Rank-normalization, "
    "folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis. "
    "doi:10.1214/20-BA1221.",
    "von Hippel 2020": "von Hippel PT (2020). How many imputations do you need? A two-stage calculation using a "
    "quadratic rule. Sociological Methods & Research 49, 699–718.",
    "von Hippel and Bartlett 2021": "von Hippel PT, Bartlett JW (2021). Maximum likelihood multiple imputation: faster "
    "imputations and consistent standard errors without posterior draws. Statistical Science 36, 400–420.",
}
_ITEMS = {
    "How much is missing, and in how many rows": "Missing values",
    "Why values are missing": "Yours to add: the data cannot tell",
    "Rows that were left out": "The flow diagram",
    "How complete and incomplete cases differ": "Complete and incomplete cases",
    "The way of handling gaps, and what it assumes": "The assumption",
    "The software, its settings, and the number of imputations": "The methods, and Reproducing these numbers",
    "The variables of the imputation model": "The imputation model",
    "Skewed and categorical variables": "The imputation model",
    "Interactions of the analysis, in the imputation model": "The methods",
    "Observed beside imputed values": "Observed against imputed values",
    "The answer of the complete cases": "Beside each regression",
    "Whether missing at random is plausible": "Yours to argue; The assumption has what predicts each gap",
    "Departures from missing at random": "The sensitivity analysis, if one was run",
}


def references(text: str) -> Bullets:
    return Bullets("References", [work for citation, work in _WORKS.items() if citation in text.replace("(", "")])


def checklist() -> Table:
    fields = [Field("What to report", list(_ITEMS)), Field("Where it is", list(_ITEMS.values()), words=True)]
    return Table(fields, "The reporting list of Sterne and others (2009)")
