"""One chain of one engine on one core, in a process of its own. Prints CPU seconds for ten iterations.

python -m benchmarks.engines ENGINE FILE.csv ITERATIONS
python -m benchmarks.engines answer FILE.csv MODEL    # those of the default answer
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

COMPATIBLE_MODEL = "x2 ~ x3 * b1 + x4"
_MICE_METHODS = {"x": "pmm", "b": "logistic", "c": "multinomial", "o": "ordinal"}


def ordered_columns(names: list[str]) -> dict:
    return {"variables": {name: {"type": "ordered"} for name in names if name.startswith("o")}}


def like_mice(names: list[str]) -> dict:
    """Mice's kinds of model, with every other column a predictor."""
    ordered = ordered_columns(names)["variables"]
    return {
        "variables": {
            name: ordered.get(name, {})
            | {"method": _MICE_METHODS[name[0]], "predictors": [each for each in names if each != name]}
            for name in names[1:]
        }
    }


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def hermes(path: str, iterations: int, spec_for: Callable = like_mice, model: str | None = None) -> float:
    """Planning and set-up are counted. The best of three, after a run on 300 rows has loaded the kernels."""
    from hermes_stats.imputing.plan import load_spec
    from hermes_stats.io.readers.frames import from_frame
    from hermes_stats.workflows.cycle.imputing import impute

    table = pd.read_csv(path)
    spec = load_spec(spec_for(list(table)), model=model, m=1, iterations=iterations, seed=1)
    impute(from_frame(table.head(300)), spec, 1)
    dataset = from_frame(table)
    return min(_seconds(lambda: impute(dataset, spec, 1)) for _ in range(3))


def answer(path: str, model: str) -> float:
    """From the file to the pooled table at m = 20, after a short run has loaded everything."""
    import hermes_mi as hm

    hm.run(path, model, m=2, iterations=2, seed=1, workers=1)
    return _seconds(lambda: hm.run(path, model, m=20, seed=1, workers=1))


def _as_codes(path: str) -> pd.DataFrame:
    table = pd.read_csv(path)
    words = table.select_dtypes(exclude="number")
    return table.assign(**{name: pd.Series(pd.factorize(words[name])[0]).replace(-1, np.nan) for name in words})


def statsmodels(path: str, iterations: int) -> float:
    from statsmodels.imputation.mice import MICEData

    return _seconds(partial(MICEData(_as_codes(path)).update_all, iterations))


def sklearn(path: str, iterations: int) -> float:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    table = _as_codes(path)
    setting_up, whole = (
        _seconds(
            partial(IterativeImputer(sample_posterior=True, max_iter=count, skip_complete=True).fit_transform, table)
        )
        for count in (0, iterations)
    )
    return whole - setting_up


def miceforest(path: str, iterations: int) -> float:
    from miceforest import ImputationKernel

    table = pd.read_csv(path)
    table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))
    return _seconds(partial(ImputationKernel(table, random_state=1).mice, iterations, num_threads=1))


ENGINES = {
    "hermes": hermes,
    "automatic": partial(hermes, spec_for=ordered_columns),
    "compatible": partial(hermes, spec_for=ordered_columns, model=COMPATIBLE_MODEL),
    "statsmodels": statsmodels,
    "sklearn": sklearn,
    "miceforest": miceforest,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    engine, file, last = sys.argv[1:]
    print(answer(file, last) if engine == "answer" else ENGINES[engine](file, int(last)) * 10 / int(last))
