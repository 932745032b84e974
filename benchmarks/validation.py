"""Brand's wind-speed experiment, and the speed of validation beside R's mice.

python -m benchmarks.validation wind WINDSPEED.csv [--repeats 500]
python -m benchmarks.validation speed

The wind speeds are `windspeed` in R's mice package: write.csv(mice::windspeed, "windspeed.csv", row.names = FALSE).
"""

import argparse
import os
import tempfile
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


def _timed(file: Path, variables: dict[str, dict], workers: int | None) -> tuple[float, float]:
    """CPU seconds in this process, and in its helpers, with the planning, the population and the ten other methods."""
    spec = {"m": M, "iterations": ITERATIONS, "seed": 1, "variables": {"o1": {"type": "ordered"}, **variables}}
    hm.impute(file, spec=spec, m=1, iterations=1)  # loads the code, as R has done before it is timed
    before = os.times()
    hm.validate(file, MODEL, spec=spec, repeats=OUR_REPEATS, workers=workers)
    spent = np.subtract(os.times(), before)
    return spent[:2].sum(), spent[2:4].sum()


def speed() -> None:
    if not has_mice():
        raise SystemExit("This takes R with the package mice.")
    with tempfile.TemporaryDirectory() as folder:
        file, script = workload_file(Path(folder), "ward"), Path(__file__).with_name("peers") / "validation.R"
        mice = float(measure("Rscript", script, file, MODEL, M, ITERATIONS, MICE_REPEATS, **ONE_THREAD).printed)
        print(f"mice, {MICE_REPEATS} repeats: {mice:.1f} s. Against that, {OUR_REPEATS} repeats", flush=True)
        alike, _ = _timed(file, {f"x{j}": {"method": "pmm", "compatible": False} for j in range(2, 7)}, 1)
        verdict("  by mice's methods, on one core", alike / mice, most=1, of=f"{alike:.1f} s")
        # This process works from start to end, so its CPU time is the wait on an idle machine.
        own, helpers = _timed(file, {}, None)
        verdict("  by the automatic plan, in the calling process", own / mice, most=1, of=f"{own:.1f} s")
        verdict("  and with its helpers", (own + helpers) / mice, most=1, of=f"{own + helpers:.1f} s")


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
