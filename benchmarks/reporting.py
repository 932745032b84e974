"""What the report adds to an analysis: `python -m benchmarks.reporting`."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import hermes_mi as hm
from benchmarks.measuring import hardware
from benchmarks.workloads import make_workload

MODEL = "b1 ~ x1 + x2 + x3 + c1 + o1"


def cpu_seconds(imputation: hm.Imputation, report: Path | None) -> float:
    started = time.process_time()
    imputation.analyse(workers=1, report=report)
    return time.process_time() - started


def main() -> None:
    print(hardware())
    for name in ("ward", "survey", "registry"):
        table = make_workload(name)
        imputation = hm.impute(table, MODEL, m=20, iterations=2, seed=1, workers=1)
        with TemporaryDirectory() as folder:
            path = Path(folder) / "report.html"
            seconds = cpu_seconds(imputation, path) - cpu_seconds(imputation, None)
            print(f"{name}, {len(table):,} x {table.shape[1]}: {seconds:.1f} s, {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
