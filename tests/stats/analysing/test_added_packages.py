"""A package that an administrator adds."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import hermes_mi as hm
from tests.program import ROOT

SCRIPTS = {
    "slow": "import time; time.sleep(60)",
    "chatty": "print('Hello')",
    "nosy": "import json, os; seen = int('HERMES_TOKEN' in os.environ); "
    "print(json.dumps({'terms': ['x'], 'estimates': [seen], 'se': [1]}))",
}


@pytest.fixture
def made(tmp_path, monkeypatch):
    commands = {name: ["-c", code] for name, code in SCRIPTS.items()} | {
        "median": [str(ROOT / "examples/median_package.py")]
    }
    lines = (f"[packages.{name}]\ncommand = {json.dumps([sys.executable, *each])}\n" for name, each in commands.items())
    (tmp_path / "packages.toml").write_text("".join(lines))
    monkeypatch.setenv("HERMES_PACKAGES", str(tmp_path / "packages.toml"))
    rng = np.random.default_rng(1)
    x = pd.Series(rng.normal(size=150))
    return hm.impute(pd.DataFrame({"y": x + rng.exponential(2, 150), "x": x.mask(rng.random(150) < 0.2)}), m=2, seed=1)


def test_the_example_gives_the_pooled_median_regression_of_the_chosen_rows(made):
    found = made.analyse("y ~ x", package="median", where="y > -1")
    fits = [smf.quantreg("y ~ x", made.complete(each).query("y > -1")).fit().params for each in (1, 2)]
    assert found.table["estimate"].tolist() == pytest.approx((sum(fits) / 2).tolist(), abs=0.02)
    assert "MEDIAN" in repr(found)


def test_it_has_the_limits_of_the_other_packages(made, monkeypatch):
    monkeypatch.setenv("HERMES_TOKEN", "secret")
    assert made.analyse("y ~ x", package="nosy").table["estimate"].item() == 0
    for options, said in [
        ({"package": "chatty"}, "printed no result that can be pooled"),
        ({"package": "medain"}, "Did you mean 'median'"),
        ({"package": "median", "robust": True}, "does not answer an analysis with `robust`"),
    ]:
        with pytest.raises(hm.HermesError, match=said):
            made.analyse("y ~ x", **options)
    monkeypatch.setenv("HERMES_PACKAGE_SECONDS", "0.2")
    with pytest.raises(hm.HermesError, match="was stopped after"):
        made.analyse("y ~ x", package="slow")
