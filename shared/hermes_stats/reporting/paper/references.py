"""The works that a methods paragraph cites, and the list of what to report that it answers."""

from hermes_stats.reporting.layout.blocks import Bullets, Field, Table

_WORKS = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains "
    "based on censored observations. Scand J Stat 1978;5:141-150.",
    "Barnard and Rubin 1999": "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. "
    "Biometrika 1999;86:948-955.",
    "Bartlett and others 2015": "Bartlett JW, Seaman SR, White IR, Carpenter JR. Multiple imputation of covariates by "
    "fully conditional specification: accommodating the substantive model. Stat Methods Med Res 2015;24:462-487.",
    "Cro and others 2020": "Cro S, Morris TP, Kenward MG, Carpenter JR. Sensitivity analysis for clinical trials with "
    "missing continuous outcome data using controlled multiple imputation: a practical guide. Stat Med "
    "2020;39:2815-2842.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM. Proportional hazards tests and diagnostics based on "
    "weighted residuals. Biometrika 1994;81:515-526.",
    "Kaplan and Meier 1958": "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am Stat "
    "Assoc 1958;53:457-481.",
    "Rubin 1987": "Rubin DB. Multiple Imputation for Nonresponse in Surveys. Wiley; 1987.",
    "Sterne and others 2009": "Sterne JAC, White IR, Carlin JB, Spratt M, Royston P, Kenward MG, Wood AM, Carpenter "
    "JR. Multiple imputation for missing data in epidemiological and clinical research: potential and pitfalls. BMJ "
    "2009;338:b2393.",
    "van Buuren and others 2006": "van Buuren S, Brand JPL, Groothuis-Oudshoorn CGM, Rubin DB. Fully conditional "
    "specification in multivariate imputation. J Stat Comput Simul 2006;76:1049-1064.",
    "Vehtari and others 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC. Rank-normalization, folding, "
    "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal 2021;16:667-718.",
    "von Hippel 2020": "von Hippel PT. How many imputations do you need? A two-stage calculation using a quadratic "
    "rule. Sociol Methods Res 2020;49:699-718.",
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
