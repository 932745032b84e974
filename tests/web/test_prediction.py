"""Prediction models and outside information in the workbench give the numbers that Python gives."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from benchmarks.workflows.outside import study
from tests.web.visiting import fields_of

MODEL = "smoker ~ x + z"


def test_judging_predicting_and_a_follow_up(visitor):
    whole, table = (each.round(3) for each in study(1, 1, 150))
    new, page = visitor.upload(table[:40].to_csv(index=False)), visitor.upload(table.to_csv(index=False))
    csrf = fields_of(visitor.get("/"))["csrf"]

    def result(step, **form):
        assert visitor.post(f"{page}/{step}", data={"csrf": csrf, **form}).status_code < 400
        return visitor.settled(f"{page}/{step}").text

    def saved(text):
        address = re.search(r"/jobs/\w+/table", text)[0]
        assert visitor.get(f"{address}?format=docx").content.startswith(b"PK")
        return pd.read_csv(io.BytesIO(visitor.get(f"{address}?format=csv").content))

    result("analysis", model=MODEL)
    result("plan", m=2, iterations=2, do="run")
    visitor.settled(f"{page}/run")
    keys, other = {"m": 2, "iterations": 2, "seed": 1}, new.rpartition("/")[2]
    internal = saved(result("performance", model=MODEL, resampling="bootstrap", repeats=10))
    assert internal["corrected"].tolist() == pytest.approx(
        hm.performance(table, MODEL, repeats=10, **keys).table["corrected"].tolist()
    )
    external = saved(result("performance", model=MODEL, resampling="bootstrap", external=other))
    assert external["corrected"][0] == pytest.approx(
        hm.performance(table, MODEL, external=table[:40], **keys).table["corrected"]["auc"]
    )
    risks = saved(result("predictions", model=MODEL, patients=other))
    np.testing.assert_allclose(risks["high"], hm.impute(table, MODEL, **keys).predict(table[:40]).table["high"])
    pasted = whole[table["x"].isna()][["id", "x"]].to_csv(sep="\t", index=False)
    visitor.post(f"{page}/missing", data={"csrf": csrf, "followed_up": pasted})
    assert "shift_se = " in visitor.settled(f"{page}/missing?tested=1").text
    visitor.post(
        f"{page}/plan/variable?name=smoker", data={"csrf": csrf, "known_shares": "yes = 0.5", "do": "automatic"}
    )
    assert "known shares" in visitor.settled(f"{page}/missing").text
