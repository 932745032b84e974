import json

import numpy as np
import pandas as pd
import pytest

from hermes_stats.core import InputError, LimitError
from hermes_stats.data import Column, Dataset
from hermes_stats.io.readers.frames import from_frame
from hermes_stats.models.model import bind_model

SIDES = [
    "1", ".", ". - f", "x * f", "f * g * x", "x:f", "f + f:x", "f:g", "f + f:g", "f:g + x", "f * g - f", "f - 1",
    "0 + x + f + g", "-1 + f:g", "-1 + x:f + g", "(x + f + g)^2", "(x + z + f + g)^3 - x:z", "(x + z):(f + g)", ".^2",
    "x:z + x:f", "x * (f + g)", "x + x + x:x", "x - 1 + 1", "factor(k) * x", "x:I(z > 0)", "I(z > 0) * f",
    "log(k) + I(x / k) + I(x^2) + offset(z)",
]  # fmt: skip


def test_design_matrices_are_those_of_r(rscript, tmp_path):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(30, 3)).round(3), columns=["y", "x", "z"])
    frame = frame.assign(f=rng.choice(list("abc"), 30), g=rng.choice(list("pqr"), 30), k=rng.integers(1, 4, 30))
    frame.to_csv(tmp_path / "d.csv", index=False)
    code = """
        d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
        design <- function(side) unname(t(model.matrix(as.formula(paste("y ~", side)), d)))
        cat(jsonlite::toJSON(lapply(trimws(commandArgs(TRUE)[-1]), design), digits = NA))
    """
    dataset = from_frame(frame)
    for side, expected in zip(
        SIDES, json.loads(rscript(code, tmp_path / "d.csv", *(f" {s}" for s in SIDES))), strict=True
    ):
        model = bind_model(f"y ~ {side}", dataset)
        ours = [np.ones(30)] * model.intercept + [each.evaluate(dataset.values) for each in model.columns]
        np.testing.assert_allclose(ours, expected, err_msg=side)


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ("x * smoker + smoker:x", ["x", "smoker[yes]", "x:smoker[yes]"]),
        ("class + nyha", ["class[b]", "class[c]", "nyha[fair]", "nyha[bad]"]),
        ("log( `blood pressure` ) + I( (x + 1) ^ 2 )", ["log(blood pressure)", "I((x+1)^2)"]),
        ("status + factor(status)", ["status", "factor(status)[2]"]),
        ("I(not smoker and class in ('a', 'b'))", ["I(not smoker and class in ('a','b'))"]),
    ],
)
def test_names(dataset, side, expected):
    assert [each.name for each in bind_model(f"y ~ {side}", dataset).columns] == expected


def test_a_column_says_what_it_is_made_of(dataset):
    column = bind_model("y ~ x * factor(status)", dataset).columns[-1]
    assert (column.term, column.variables) == ("x:factor(status)", ("x", "status"))
    assert [(each.expression.name, each.level) for each in column.factors] == [("x", None), ("status", 2)]
    values = {"x": np.array([[3.0]]), "status": np.array([[1, 2, np.nan]])}
    np.testing.assert_array_equal(column.evaluate(values), [[0, 3, np.nan]])


def test_a_dot_says_what_it_leaves_out(dataset):
    model = bind_model("log(y) ~ . - x - note", dataset)
    assert [each.variable for each in model.notices] == ["start", "end", "note", "code", "number", "empty"]
    assert model.variables == ("y", "blood pressure", "größe.cm", "class", "nyha", "grade", "smoker", "status")


@pytest.mark.parametrize(
    ("outcome", "family", "expected"),
    [
        ("y", "linear", [1.5, 2, 7, 4]),
        ("smoker", "logistic", [1, 0, np.nan, 1]),
        ("status", "logistic", [0, 1, 1, np.nan]),
        ("y > 3", "logistic", [0, 0, 1, 1]),
        ("grade", "linear", [1, 5, 10, 10]),
        ("Surv(y, status)", "cox", [0, 1, 1, np.nan]),
        ("Surv(y, status == 1)", "cox", [1, 0, 0, np.nan]),
        ("Surv(end - start, smoker)", "cox", [1, 0, np.nan, 1]),
    ],
)
def test_outcomes(dataset, outcome, family, expected):
    model = bind_model(f"{outcome} ~ x", dataset)
    assert (model.family.name, model.intercept) == (family, family != "cox")
    np.testing.assert_array_equal(model.response(dataset.values)[-1], expected)


def test_an_event_that_is_not_plain_is_named(dataset):
    assert "The event is status = 2" in bind_model("status ~ x", dataset).notices[0].message
    assert not bind_model("smoker ~ x", dataset).notices


@pytest.mark.parametrize(
    ("text", "family", "message"),
    [
        ("y + x", None, "has no ~"),
        ("y ~ x +", None, "ends too soon"),
        ("y ~ (x + class", None, "Close the bracket"),
        ("y ~ x^2", None, r"write I\(x\^2\)"),
        ("y ~ x / status", None, r"I\(a/b\)"),
        ("y ~ 2 * x", None, "not a term"),
        ("y ~ x + 1 | class", None, "random effects"),
        ("y ~ blood pressure", None, "backticks"),
        ("y ~ . - clas", None, "Did you mean 'class'"),
        ("y ~ y + x", None, "is the outcome"),
        ("y ~ note", None, "Row 3 holds"),
        ("y ~ x:offset(x)", None, "on its own"),
        ("class ~ x", "logistic", "3 distinct values"),
        ("y ~ x", "logistic", "4 distinct values"),
        ("y ~ x", "cox", "Surv"),
        ("y ~ x", "logit", "Did you mean 'logistic'"),
        ("Surv(y, grade) ~ x", None, "grade == '10'"),
        ("Surv(end, status) ~ x", None, "duration"),
        ("Surv(y, status) ~ x", "linear", "Cox"),
    ],
)
def test_clear_errors(dataset, text, family, message):
    with pytest.raises(InputError, match=message):
        bind_model(text, dataset, family)


WIDE = Dataset(tuple(Column(f"v{j}", "numeric", np.arange(100.0)) for j in range(1500)))


@pytest.mark.parametrize(
    "side",
    [".^1000000", "*".join(f"v{j}" for j in range(1, 60)), ":".join(f"factor(v{j})" for j in range(1, 9))],
    ids=["power", "product", "levels"],
)
def test_an_expansion_is_refused_before_it_blows_up(side):
    with pytest.raises(LimitError):
        bind_model(f"v0 ~ {side}", WIDE)


def test_a_long_sum_is_not_deep():
    assert len(bind_model("v0 ~ " + " + ".join(WIDE.names[1:]), WIDE).columns) == 1499
