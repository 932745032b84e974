"""Status 2, a message that names the cause, and nothing lost."""

import socket

import pytest

from hermes_stats.workflows.cycle import imputing
from tests.program import hermes

RUN = ["run", "ward.csv", "--model", "chol ~ age"]
IMPUTE = ["impute", "ward.csv", "--spec", "ward.toml"]


@pytest.fixture(autouse=True)
def nothing_is_lost(folder):
    (folder / "empty.csv").touch()
    (folder / "broken.json").write_text('{"results": [}')
    (folder / "deep.json").write_text("[" * 100_000)
    (folder / "number.json").write_text("3")
    (folder / "nan.json").write_text('[{"terms": ["x"], "estimates": [NaN], "se": [1]}, {}]')
    (folder / "typo.json").write_text('{"result": []}')
    (folder / "typo.toml").write_text("sead = 1")
    (folder / "link.csv").symlink_to("ward.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    yield
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def refusal(*arguments):
    ending = hermes(*arguments)
    assert (ending.status, ending.out) == (2, "")
    return ending.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "absent.csv", "--model", "y ~ x"], "absent.csv does not exist"),
        (["describe", "empty.csv"], "is empty"),
        (["ampute", "ward.csv", "--design", "absent.toml", "--out", "a.csv"], "The amputation file absent.toml cannot"),
        (["describe", "."], "cannot be read"),
        (["run", "ward.csv"], "There is no model"),
        (["run", "ward.csv", "--model", "chol ~ agee"], "Did you mean 'age'?"),
        (["run", "ward.csv", "--model", "chol ~ age + * days"], "chol ~ age + * days\n"),
        ([*RUN, "--m", "many"], 'whole number from 1, or "auto"'),
        ([*RUN, "--m", "1"], "One imputation cannot"),
        ([*RUN, "--seed", "-1"], "seed"),
        ([*RUN, "--workers", "0"], "--workers"),
        ([*RUN, "--family", "logit"], "logistic"),
        ([*RUN, "--sed", "1"], "--seed"),
        ([*RUN, "--spec", "typo.toml"], "Did you mean 'seed'?"),
        ([*RUN, "--decimal", ";"], "decimal"),
        (["analyse", "ward.csv", "--model", "chol ~ age"], ".imp"),
        (["pool", "absent.json"], "absent.json cannot be read"),
        (["pool", "broken.json"], "line 1, column 14"),
        (["pool", "deep.json"], "not a JSON file of results"),
        (["pool", "number.json"], "one result for each imputation"),
        (["pool", "nan.json"], "Result 1"),
        (["pool", "typo.json"], "Did you mean 'results'?"),
        ([*RUN, "--server", "hermes"], "http://"),
    ],
)
def test_the_cause_is_named(arguments, said):
    assert said in refusal(*arguments)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([*IMPUTE, "--out", "ward.csv"], "would overwrite"),
        ([*IMPUTE, "--out", "link.csv"], "would overwrite"),
        ([*IMPUTE, "--out", "ward.toml", "--format", "csv"], "would overwrite"),
        ([*IMPUTE, "--out", "absent/i.csv"], "folder absent does not exist"),
        ([*IMPUTE, "--out", "ward.csv/i.csv"], "folder ward.csv does not exist"),
        ([*IMPUTE, "--out", "x" * 300 + ".csv"], "cannot be written"),
        ([*IMPUTE, "--out", "."], "is a folder"),
        ([*IMPUTE, "--out", "i.docx"], ".parquet"),
        ([*IMPUTE, "--out", "i.csv", "--layout", "state"], "stata"),
        ([*RUN, "--out", "./ward.csv"], "would overwrite"),
        ([*RUN, "--report", "ward.csv"], "would overwrite"),
        ([*RUN, "--out", "t.csv", "--report", "t.csv"], "would overwrite"),
        ([*RUN, "--out", "t.pdf"], ".xlsx"),
        ([*RUN, "--analysis", "correlations", "--cluster", "stage"], "does not take `cluster`"),
        ([*RUN, "--analysis", "crosstab"], "needs `by`"),
        ([*RUN, "--package", "sas"], "pspp"),
    ],
)
def test_a_slip_is_refused_before_the_work(arguments, said, monkeypatch):
    monkeypatch.setattr(imputing, "draft_plan", lambda *_: pytest.fail("the work began"))
    assert said in refusal(*arguments)


def test_a_server_that_does_not_listen():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}"
        assert f"{url} cannot be reached" in refusal(*RUN, "--server", url)


def test_a_name_cannot_drive_the_terminal():
    said = refusal("describe", "\x1b]0;title\x07.csv")
    assert "\x1b" not in said
    assert "\\u001b]0;title" in said
