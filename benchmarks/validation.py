"""Brand's wind-speed experiment, and the speed of validation beside R's mice.

python -m benchmarks.validation wind WINDSPEED.csv [--repeats 500]
python -m benchmarks.validation speed

The wind speeds are `windspeed` in R's mice package: write.csv(mice::windspeed, "windspeed.csv", row.names = FALSE).
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hermes_mi as hm
from benchmarks.measuring import ONE_THREAD, hardware, measure, verdict, workload_file
from benchmarks.speed import MODEL, has_mice

STATIONS = ["RochePt", "Shannon", "Dublin", "Clones"]
# Brand (1999), table 5.7: the mean when complete, of complete cases and after imputation, and the coverage.
BRAND = {
    "MCAR": (11.44, 11.46, 11.45, 0.972),
    "MARRIGHT": (11.44, 9.69, 11.43, 0.962),
    "MARTAIL": (11.44, 11.34, 11.42, 0.972),
    "MARMID": (11.44, 11.61, 11.49, 0.976),
}
M, ITERATIONS, OUR_REPEATS, MICE_REPEATS = 5, 10, 200, 10


def regenerated(path: Path, seed: int = 1, rows: int = 400) -> pd.DataFrame:
    """Some of the days, with Rosslare drawn anew from its regression on four other stations."""
    speeds, rng = pd.read_csv(path), np.random.default_rng(seed)
    design = np.column_stack([np.ones(len(speeds)), speeds[STATIONS]])
    slopes, squares, *_ = np.linalg.lstsq(design, speeds["Rosslare"])
    noise = rng.normal(0, np.sqrt(squares[0] / (len(design) - len(slopes))), len(design))
    return speeds[STATIONS].assign(Rosslare=design @ slopes + noise).iloc[rng.permutation(len(speeds))[:rows]]


def wind_experiment(complete: pd.DataFrame, mechanism: str, repeats: int, seed: int = 1) -> pd.DataFrame:
    design = {"patterns": ["Rosslare"], "share": 0.5, "mechanism": mechanism}
    return hm.validate(complete, m=10, seed=seed, repeats=repeats, amputation=design, fixed=True, workers=1).properness


def wind(path: Path, repeats: int) -> None:
    complete = regenerated(path)
    shown = ["complete", "complete_case", "estimate", "bias_se", "within_ratio", "between_ratio", "coverage"]
    for mechanism, (whole, cases, imputed, coverage) in BRAND.items():
        print(f"\n{mechanism}. Brand's mean: {whole}, of complete cases {cases}, imputed {imputed}, {coverage:.1%}")
        print(wind_experiment(complete, mechanism, repeats)[shown].round(3).to_string(), flush=True)


def wind_afresh(path: Path, repeats: int) -> None:
    """One complete dataset has residuals of its own, which move all its repeats alike. Over many, they cancel."""
    seeds = range(2, 2 + max(repeats // 10, 2))
    found = pd.concat(wind_experiment(regenerated(path, seed), "MARRIGHT", 10, seed) for seed in seeds)
    by_term = found.groupby("term")[["complete", "complete_case", "estimate", "bias", "coverage"]]
    print(f"\nMARRIGHT, 10 repeats on each of {len(seeds)} complete datasets")
    print(by_term.mean().join(by_term.sem()[["bias", "coverage"]], rsuffix="_se").round(3).to_string())


def speed() -> None:
    """CPU time on one core. Ours includes the planning, the stand-in and the ten other methods."""
    with tempfile.TemporaryDirectory() as folder:
        file = workload_file(Path(folder), "ward")
        spec = {"m": M, "iterations": ITERATIONS, "seed": 1, "variables": {"o1": {"type": "ordered"}}}
        hm.impute(file, spec=spec, m=1, iterations=1)  # loads the code, as R has done before it is timed
        started = time.process_time()
        outcome = hm.validate(file, MODEL, spec=spec, repeats=OUR_REPEATS, workers=1).outcome
        ours = time.process_time() - started
        print(f"{OUR_REPEATS} repeats on ward, m = {M}, {ITERATIONS} iterations: {ours:.1f} s ({outcome})", flush=True)
        if has_mice():
            script = Path(__file__).with_suffix(".R")
            theirs = float(measure("Rscript", script, file, MODEL, M, ITERATIONS, MICE_REPEATS, **ONE_THREAD).printed)
            verdict(f"against {MICE_REPEATS} repeats in mice", ours / theirs, most=1, of=f"{theirs:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("speed")
    brand = parts.add_parser("wind")
    brand.add_argument("path", type=Path)
    brand.add_argument("--repeats", type=int, default=500)
    asked = parser.parse_args()
    print(hardware())
    if asked.part == "wind":
        wind(asked.path, asked.repeats)
        wind_afresh(asked.path, asked.repeats)
    else:
        speed()


if __name__ == "__main__":
    main()
