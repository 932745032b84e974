"""Fitting and pooling 20 imputations of 5,000 patients, for each clinical model, beside R.

python -m benchmarks.clinical.speed FOLDER
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import hermes_mi as hm
from benchmarks.clinical.scenarios import SCENARIOS
from benchmarks.measuring import measure, verdict
from benchmarks.mixed import has, seconds

PEERS = ["Rscript", Path(__file__).parents[1] / "peers" / "clinical.R"]
_CAUSE = "Surv(time, status == 1) ~ I(x > 0)"
# By name, the study whose imputations are analysed, and the analysis if it is not that study's own.
CASES = {name: (name, {}) for name in SCENARIOS} | {
    "ph_test": ("late_entry", {"ph_test": True}),
    "incidence": ("subdistribution", {"model": _CAUSE, "analysis": "cumulative_incidence", "times": [0.5, 1, 2]}),
    "median": ("subdistribution", {"model": _CAUSE, "analysis": "kaplan_meier", "times": [0.5, 1, 2], "horizon": 3}),
}


def main(folder):
    has_peers, made = has("survey") and has("cmprsk"), {}
    for name, (study, keys) in CASES.items():
        if study not in made:
            scenario = SCENARIOS[study]
            table = scenario.table(np.random.default_rng(1), 5_000)
            made[study] = hm.impute(table, scenario.model, m=20, iterations=2, seed=1, workers=1, **scenario.options)
            made[study].write(folder / f"{study}.csv")
        ours = min(seconds(partial(made[study].analyse, workers=1, **keys)) for _ in range(3))
        print(f"{name}, fitting and pooling: {ours:.2f} s")
        if has_peers:
            theirs = float(measure(*PEERS, name, folder / f"{study}.csv").printed.split()[-1])
            verdict("  times as fast as R", theirs / ours, least=1, of=f"{theirs:.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
