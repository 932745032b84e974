"""CPU time for a study of the size of Brand's in Leiden, beside three iterations of one chain of R's mice.

python -m benchmarks.leiden [--without-r]

Ours is all of it: planning, imputing the `survey` workload five times, and 121 logistic models, each chosen among 20
columns, with its unadjusted and complete-case answers. mice's set-up is not counted.
"""

import argparse
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

import hermes_mi as hm
from benchmarks.measuring import ONE_THREAD, hardware, measure, verdict
from benchmarks.speed import MICE, has_mice
from benchmarks.workloads import GRADES, REGIONS, make_workload

MODELS, CANDIDATES = 121, 20
ITERATIONS = 3  # of mice


def models_of(table: pd.DataFrame) -> list[str]:
    """The outcomes are the binary columns, then splits of the categories, a level at a time."""
    binary, unordered, ordered = ([name for name in table if name[0] == kind] for kind in "bco")
    outcomes = {name: name for name in binary}
    for level in (1, 2, 3):
        outcomes |= {f"{name} == '{REGIONS[level]}'": name for name in unordered}
        outcomes |= {f"{name} in {tuple(GRADES[level:].tolist())}".replace(",)", ")"): name for name in ordered}
    rng = np.random.default_rng(1)
    return [
        f"{outcome} ~ " + " + ".join(rng.choice(table.columns.drop(name), CANDIDATES, replace=False))
        for outcome, name in islice(outcomes.items(), MODELS)
    ]


def mice_seconds(table: pd.DataFrame) -> float:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "survey.csv", index=False)
        for_ten = float(measure(*MICE, "chain", path, ITERATIONS, **ONE_THREAD).printed.split()[-1])
    return for_ten * ITERATIONS / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-r", action="store_true")
    without_r, table = parser.parse_args().without_r, make_workload("survey")
    spec = {"variables": {name: {"type": "ordered"} for name in table if name[0] == "o"}}
    print(hardware())
    started = time.process_time()
    imputation = hm.impute(table, m=5, seed=1, spec=spec, workers=1)
    imputed = time.process_time()
    study = hm.select(imputation, models_of(table), workers=1)
    ended = time.process_time()
    kept = [len(each.selected) for each in study.models]
    print(f"{len(kept)} models, which keep {np.mean(kept):.1f} of {CANDIDATES} columns on average")
    print(f"imputing {imputed - started:.1f} s, selecting {ended - imputed:.1f} s, in all {ended - started:.1f} s")
    if not without_r and has_mice():
        theirs = mice_seconds(table)
        verdict(
            f"share of mice's time for {ITERATIONS} iterations",
            (ended - started) / theirs,
            most=1,
            of=f"{theirs:.1f} s",
        )


if __name__ == "__main__":
    main()
