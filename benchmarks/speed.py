"""Hermes MI beside its peers, in one run. A peer that is not installed is left out.

python -m benchmarks.speed [answer|chains|command|scale|analysing|clustered|clinical|workers|serving ...]
python -m benchmarks.speed --table FILE.csv --model MODEL    # the default answer, on a table of your own

Slow peers run fewer iterations, and are scaled to ten with their one-time set-up taken off. Ours always includes
planning and set-up. `answer`, `chains`, `analysing`, `clustered` and `clinical` count CPU time on one core. The rest
is wall time: leave the machine idle.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measuring import HERMES, ONE_THREAD, hardware, measure, verdict, workload_file
from benchmarks.workloads import STUDIES, STUDY_MODEL

MODEL = "x2 ~ x3 + b1 + x4"
MICE = ["Rscript", Path(__file__).with_name("peers") / "mice.R"]
TIMES_MICE = {"ward": 30, "survey": 100, "cohort": 100, "labs": 100, "registry": 100}
PYTHON_PEERS = [name for name in ("statsmodels", "sklearn", "miceforest") if find_spec(name)]


def has_mice() -> bool:
    load = ["Rscript", "-e", "library(mice); library(nnet); library(MASS)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(load, capture_output=True).returncode


def answers(files: list[Path], model: str) -> None:
    ratios = []
    for file in files:
        ours = float(measure(sys.executable, "-m", "benchmarks.engines", "answer", file, model, **ONE_THREAD).printed)
        print(f"{file.stem}, the default answer with m = 20: {ours:.2f} s")
        if has_mice():
            ratios.append((theirs := float(measure(*MICE, "answer", file, model, **ONE_THREAD).printed)) / ours)
            verdict("  times as fast as mice", ratios[-1], least=3, of=f"{theirs:.1f} s")
    if len(ratios) > 1:
        verdict("their geometric mean", geometric_mean(ratios), least=6)


def answer(folder: Path) -> None:
    answers([workload_file(folder, name) for name in STUDIES], STUDY_MODEL)


def _chain(engine: str, file: Path, iterations: int = 10) -> tuple[float, float]:
    program = [*MICE, "chain"] if engine == "mice" else [sys.executable, "-m", "benchmarks.engines", engine]
    run = measure(*program, file, iterations, **ONE_THREAD)
    return float(run.printed.split()[-1]), run.peak_mib


def chains(folder: Path, workloads: list[str]) -> None:
    for name in workloads:
        file = workload_file(folder, name)
        ours, peak = _chain("hermes", file)
        print(f"{name}, one chain of ten iterations: {ours:.3f} s, {peak:.0f} MiB")
        for peer in ["mice"] * has_mice() + PYTHON_PEERS:
            theirs, peak = _chain(peer, file, 10 if name == "ward" else 1)
            least = TIMES_MICE[name] if peer == "mice" else 1
            verdict(f"  times as fast as {peer}", theirs / ours, least=least, of=f"{theirs:.1f} s, {peak:.0f} MiB")
        print(f"  the automatic plan's chain against that: {_chain('automatic', file)[0] / ours:.1f}")
        if name == "cohort":
            verdict("  compatible imputation against that", _chain("compatible", file)[0] / ours, most=4)


def _run(folder: Path, name: str, m: int) -> list[object]:
    spec = folder / "ordered.toml"
    spec.write_text("".join(f'[variables.{each}]\ntype = "ordered"\n' for each in ["o1", "o2"][: 1 + (name != "ward")]))
    options = ["--model", MODEL, "--m", m, "--iterations", 10, "--seed", 1, "--spec", spec, "--json"]
    return [*HERMES, "run", workload_file(folder, name), *options]


def command(folder: Path) -> None:
    print(f"hermes-mi --help: {min(measure(*HERMES, '--help').seconds for _ in range(3)):.2f} s")
    compiling = [sys.executable, "-m", "hermes_stats.imputing.kernels.compiling"]
    verdict("seconds to compile", measure(*compiling, NUMBA_CACHE_DIR=str(folder / "kernels")).seconds, most=20)
    default = [*HERMES, "run", workload_file(folder, "clinic"), "--model", STUDY_MODEL, "--seed", 1]
    verdict("clinic, the whole command with nothing set", min(measure(*default).seconds for _ in range(3)), most=4)
    ours = min(measure(*_run(folder, "ward", 5)).seconds for _ in range(4))
    print(f"ward, the whole command with m = 5: {ours:.2f} s")
    if has_mice():
        theirs = measure(*MICE, "run", workload_file(folder, "ward"), MODEL).seconds
        verdict("  times as fast as the script in R", theirs / ours, least=5, of=f"{theirs:.1f} s")


def scale(folder: Path) -> None:
    options = ["--model", MODEL, "--m", 20, "--seed", 1, "--json"]
    small, large = (measure(*HERMES, "run", workload_file(folder, name), *options) for name in ("registry", "national"))
    iterations = f"{json.loads(large.printed)['iterations']} iterations"
    verdict("national, m = 20, seconds from CSV to table", large.seconds, most=300, of=iterations)
    verdict("  against registry", large.seconds / small.seconds, most=13, of=f"{small.seconds:.1f} s")
    verdict("  GiB at the peak", large.peak_mib / 1024, most=3)


def analysing(_: Path) -> None:
    print(measure(sys.executable, "-m", "benchmarks.analysing", *["--without-r"] * (not has_mice())).printed, end="")


def workers(folder: Path) -> None:
    one, two = (measure(*_run(folder, "registry", 10), "--workers", count).seconds for count in (1, 2))
    verdict("registry, m = 10, two workers against one", one / two, least=1.7, of=f"{one:.1f} s and {two:.1f} s")


def serving(_: Path) -> None:
    print(measure(sys.executable, "-m", "benchmarks.serving").printed, end="")


def clustered(folder: Path) -> None:
    print(measure(sys.executable, "-m", "benchmarks.mixed", folder, **ONE_THREAD).printed, end="")


def clinical(folder: Path) -> None:
    print(measure(sys.executable, "-m", "benchmarks.clinical.speed", folder, **ONE_THREAD).printed, end="")


def main() -> None:
    parts = {each.__name__: each for each in (command, scale, analysing, clustered, clinical, workers, serving)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--workloads", default=",".join(TIMES_MICE), help="for `chains`")
    parser.add_argument("--table", type=Path, help="a CSV file with blank gaps, to time in place of any part")
    parser.add_argument("--model", help="for that table: a formula that R reads too")
    options = parser.parse_args()
    if bool(options.table) != bool(options.model):
        parser.error("Give --table and --model together.")
    parts = {"answer": answer, "chains": lambda folder: chains(folder, options.workloads.split(","))} | parts
    if unknown := set(options.parts) - set(parts):
        parser.error(f"There is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    print(hardware(), flush=True)
    if options.table:
        answers([options.table], options.model)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
