"""Where compiled kernels are kept. Run as a module, this compiles them all."""

import os
import sys
from functools import cache
from hashlib import sha256
from pathlib import Path

_HERE = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """Beside the code if that can be written, else in the user's cache. With neither, each run compiles."""
    setting = os.environ.get("NUMBA_CACHE_DIR")
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "hermes-mi"  # noqa: PTH111
    for folder in [Path(setting)] if setting else [_HERE / "__pycache__", user]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def _marker() -> Path | None:
    stamp = f"{_HERE} {[each.stat().st_mtime_ns for each in sorted(_HERE.glob('*.py'))]} {sys.version}"
    folder = cache_folder()
    return folder and folder / f"compiled-{sha256(stamp.encode()).hexdigest()[:16]}"


def needs_compiling() -> bool:
    marker = _marker()
    return marker is None or not marker.exists()


@cache
def compile_kernels() -> None:
    """Compiles every form of every kernel at once, so that no later run has to."""
    if not needs_compiling():
        return
    import numpy as np

    from hermes_stats.imputing.kernels import flexible, loops

    design, index = np.zeros((1, 1), np.float32), np.zeros(1, np.int64)
    for kind in (np.float32, np.float64):
        loops.gather(design, index, index, np.zeros((1, 1), kind))
    loops.predict(design, index, design[0], design[0])
    loops.replace_column(design, np.zeros((1, 1, 1)), np.ones(1, np.uint64), np.zeros((1, 1)), index[:0], 0, design[0])
    loops.nearest_windows(design[0], design[0], 1, index)
    loops.sort_keys(design[0].view(np.uint32), np.zeros(design.shape[1], np.uint64))
    loops.standardise(np.zeros(1), 0.0, 1.0, design[0])
    loops.moments(np.zeros(1))
    loops.association(np.ones((1, 1)), np.zeros(1, bool))
    loops.pick(design, np.zeros(1), index)
    loops.fill_prior(np.ones((1, 1)), index, np.zeros(1, bool), 0.0, 1.0, np.zeros((1, 1)))
    loops.ridge_regression(np.ones((2, 2)), np.ones((1, 1)), np.zeros(1), np.zeros(1))
    flexible.interpolate(np.zeros(1), np.zeros(1), np.zeros(1), design[0])
    flexible.fill_terms(design, index[:0], design[0], np.zeros((0, 2), np.int64))
    flexible.local_residuals(design[0], design[0], np.zeros((4, 1), np.float32), 1, design)
    flexible.look_up(design[0], np.zeros(1), 1.0, np.zeros(1))
    if marker := _marker():
        marker.touch()


if __name__ == "__main__":
    compile_kernels()
