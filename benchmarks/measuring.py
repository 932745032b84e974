"""Running a program for its time and peak memory, and judging a figure against its target."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERMES = [sys.executable, "-m", "hermes_console"]
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Run(NamedTuple):
    printed: str
    seconds: float
    peak_mib: float


def measure(*command: object, **environment: str) -> Run:
    """A child's peak starts from its parent's size, so the caller should hold little."""
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"This failed: {command}")
    return Run(printed, time.perf_counter() - started, usage.ru_maxrss / 1024)


def workload_file(folder: Path, name: str) -> Path:
    path = folder / f"{name}.csv"
    if not path.exists():
        write = "import sys, benchmarks.workloads as w; w.make(sys.argv[1]).to_csv(sys.argv[2], index=False)"
        measure(sys.executable, "-c", write, name, path)
    return path


def verdict(label: str, figure: float, *, least: float | None = None, most: float | None = None, of: str = "") -> None:
    target, met = (f"at least {least:g}", figure >= least) if least else (f"at most {most:g}", figure <= most)
    print(f"{label}: {figure:.2f} (target {target}{'' if met else ', MISSED'}){f'; {of}' if of else ''}", flush=True)


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
