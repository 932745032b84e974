"""Selection by every route."""

import pandas as pd
import pytest

import hermes_mi as hm
from tests.program import hermes
from tests.services.api import refusal
from tests.services.fixtures import embedded  # noqa: F401
from tests.stats.selecting.studies import study, with_gaps

MODEL, QUICK = "sick ~ a + c + g + p", {"m": 3, "iterations": 2, "seed": 1}
MODELS = [MODEL, "y ~ a + b + h"]
FLAGS = [f"--{key}={value}" for key, value in QUICK.items()]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_gaps(study(200), "a", "g", "p").round(3).to_csv("study.csv", index=False)
    return pd.read_csv("study.csv")


def test_the_command_gives_pythons_numbers_and_shows_the_steps(table):
    result = hm.select(table, MODEL, force="c", **QUICK)
    command = ["select", "study.csv", "--model", MODEL, "--force", "c", *FLAGS]
    assert hermes(*command, "--json").json == result.to_dict()
    assert {"a", "c"} <= set(result.selected) and result.table.index[1] == "a"
    assert len(result.steps) == len(result.to_dict()["steps"]) and result.steps["p"].between(0, 1).all()
    ending = hermes(*command)
    assert all(each in ending.out for each in ("The vote", "Backward elimination", "c (forced)", "Hosmer-Lemeshow"))
    assert "optimistic" in ending.err and max(map(len, ending.out.splitlines())) <= 80


def test_saved_imputations_are_known_for_what_they_are(table):
    imputation = hm.impute(table, MODEL, **QUICK)
    imputation.write("long.csv")
    expected = imputation.select().to_dict()
    assert expected == hm.select(table, MODEL, **QUICK).to_dict()
    for flags in ([], ["--imputed"]):
        assert hermes("select", "long.csv", "--json", *flags).json["steps"] == expected["steps"]
    with pytest.raises(hm.InputError, match="hold imputations"):
        hm.select(imputation.long(), MODEL)
    with pytest.raises(hm.InputError, match="imputed already"):
        imputation.select(seed=2)


def test_a_list_of_models_gives_one_table(table, tmp_path):
    (tmp_path / "models.txt").write_text("# the outcomes\r\n" + "\r\n\r\n".join(MODELS), encoding="utf-8-sig")
    result = hm.select(table, MODELS, **QUICK)
    ending = hermes("select", "study.csv", "--models", "models.txt", *FLAGS, "--out", "t.csv", "--report", "t.html")
    assert "2. y" in ending.out and "unadjusted" in (tmp_path / "t.html").read_text()
    assert pd.read_csv("t.csv")["adjusted_low"].tolist() == pytest.approx(result.table["adjusted_low"].tolist())
    twice = hermes("select", "study.csv", "--model", MODELS[0], "--model", MODELS[1], *FLAGS, "--json")
    assert twice.json == result.to_dict()


def test_a_curve_is_plotted_and_names_stay_text(table, tmp_path):
    name = "$x_<b>$"
    table.rename(columns={"p": name}).to_csv("odd.csv", index=False)
    options = ["--fp", name, "--force", name, "--degree", "1", "--plots", "plots"]
    assert "Closed tests" in hermes("select", "odd.csv", "--model", f"sick ~ a + `{name}`", *options, *FLAGS).out
    (plot,) = (tmp_path / "plots").iterdir()
    assert "$x_&lt;b&gt;$" in plot.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "no model"),
        (["--model", MODEL, "--alpha", "5"], "alpha"),
        (["--model", MODEL, "--method", "lasso"], "'brand'"),
        (["--model", MODEL, "--m", "1"], "One imputation"),
        (["--model", MODEL, "--plots", "plots"], "--fp"),
        (["--models", "absent.txt"], "cannot be read"),
    ],
)
def test_bad_input_ends_with_a_message(flags, message):
    ending = hermes("select", "study.csv", *flags)
    assert ending.status == 2 and message in ending.err


def test_an_unknown_option_suggests_the_nearest(table):
    with pytest.raises(hm.InputError, match="'alpha'"):
        hm.select(table, MODEL, alfa=0.1)


@pytest.mark.slow
def test_a_server_gives_the_same_numbers(embedded, monkeypatch):  # noqa: F811
    user = embedded.user()
    monkeypatch.setenv("HERMES_TOKEN", user.token)
    with hm.Client(embedded.url) as client:
        for model, options in ((MODEL, {}), (MODELS, {}), (MODEL, {"fp": "p", "degree": 1})):
            here, there = (verbs.select("study.csv", model, **options, **QUICK) for verbs in (hm, client))
            assert there.to_dict() == here.to_dict()
        assert user.get("/v1/datasets").json()["datasets"] == []
        local, stored = (verbs.impute("study.csv", MODEL, **QUICK) for verbs in (hm, client))
        assert stored.select(MODELS).to_dict() == local.select(MODELS).to_dict()
    expected = local.select().to_dict()
    assert user.run("select", imputation=stored.id, model=MODEL) == expected
    assert hermes("select", stored.id, "--imputed", "--server", embedded.url, "--json").json == expected
    assert "either" in refusal(user.message("select", model=MODEL), 422)
    assert "'a'" in refusal(user.message("select", dataset=stored.dataset, model=MODEL, force=["aa"]), 422)
