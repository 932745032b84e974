"""A trial of 2,000 patients by 5 visits, with m = 20: imputed beside jomo, and fitted and pooled beside lme4.

python -m benchmarks.mixed FOLDER
"""

import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import hermes_mi as hm
from benchmarks.clustered import SCENARIOS
from benchmarks.measuring import measure, verdict

MODELS = {"intercept": "y ~ arm * week + (1 | patient)", "slope": SCENARIOS["dropout"].model}
PEERS = ["Rscript", Path(__file__).with_name("peers") / "mixed.R"]


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def has(package):
    load = ["Rscript", "-e", f"library({package}); library(mice)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(load, capture_output=True).returncode


def imputing(patients):
    """Visits are missed before dropout too, so the chains have to iterate."""
    table = SCENARIOS["dropout"].table(rng := np.random.default_rng(1), patients)
    table["y"] = table.y.mask(rng.random(len(table)) < 0.05)
    return table, partial(hm.impute, table, MODELS["slope"], m=20, seed=1, workers=1)


def main(folder):
    imputing(200)[1]().analyse()  # loads the kernels
    (table, impute), (_, impute_more) = imputing(2_000), imputing(20_000)
    ours, imputation, larger = min(seconds(impute) for _ in range(3)), impute(), impute_more()
    table.to_csv(folder / "visits.csv", index=False)
    imputation.write(folder / "visits.long.csv")
    print(f"2,000 patients, imputing: {ours:.2f} s")
    if has("jomo"):
        theirs = float(measure(*PEERS, "jomo", folder / "visits.csv").printed.split()[-1])
        verdict("  times as fast as jomo", theirs / ours, least=10, of=f"{theirs:.0f} s")
    verdict("  ten times the patients against that", seconds(impute_more) / ours, most=13)
    for name, model in MODELS.items():
        ours = min(seconds(partial(imputation.analyse, model, workers=1)) for _ in range(3))
        print(f"2,000 patients, fitting and pooling a random {name}: {ours:.2f} s")
        if has("lme4"):
            theirs = float(measure(*PEERS, "lme4", folder / "visits.long.csv", model).printed.split()[-1])
            verdict("  times as fast as lme4", theirs / ours, least=3, of=f"{theirs:.1f} s")
        more = seconds(partial(larger.analyse, model, workers=1))
        verdict("  ten times the patients against that", more / ours, most=13)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
