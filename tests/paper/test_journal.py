"""A journal's tables, curves and flow diagram, in Word and in Excel, against counts made with pandas."""

import re
import struct
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import hermes_mi as hm
from hermes_stats.core.formatting import with_interval
from hermes_stats.data import Dataset
from hermes_stats.formula import parse_expression
from hermes_stats.formula.prose import in_words
from hermes_stats.reporting.layout.figures import Plot
from tests.paper.pages import Page
from tests.program import hermes
from tests.ward import QUICK, SPEC, save_ward, ward

COX = "Surv(days, died) ~ age + stage + chol"
LABELLED = {"variables": SPEC["variables"] | {"age": {"label": "Age", "unit": "years"}}}


@pytest.fixture(scope="module")
def imputation():
    return hm.impute(ward(), COX, spec=LABELLED, **QUICK)


def completed(imputation):
    return [each for number, each in imputation.long().groupby(".imp") if number]


def rows_in(path):
    return [[cell.text for cell in row.cells] for table in docx.Document(path).tables for row in table.rows]


def test_a_regression_has_labels_references_counts_and_both_ratios(imputation):
    (result := imputation.analyse(unadjusted=True)).write("t.docx")
    rows = {row[0]: row[1:] for row in rows_in("t.docx")}
    assert rows["Characteristic"] == ["N", "Events", "HR (95% CI)", "p", "HR (95% CI)", "p", "HR (95% CI)"]
    counts = sum(each.groupby("stage", observed=True).died.agg(["size", "sum"]) for each in completed(imputation)) / 4
    for level in ("mild", "moderate", "grave"):
        assert [*map(int, rows[level][:2])] == pytest.approx(counts.loc[level].tolist(), abs=0.5)
    assert rows["mild"][2] == rows["mild"][4] == "Reference"
    crude = result.statistics.loc[("Unadjusted and adjusted hazard ratios", "age", "unadjusted")]
    for cell, expected in ((4, result.table.loc["age", "ratio":]), (2, crude[["estimate", "low", "high"]])):
        shown = re.fullmatch(r"(\S+) \((\S+) to (\S+)\)", rows["Age (years)"][cell]).groups()
        assert [*map(float, shown)] == pytest.approx(expected.tolist(), abs=5e-4)


def test_other_kinds_of_term_are_named_in_words(imputation):
    def lines(model, **options):
        found = imputation.analyse(model, **options).to_dict()["legend"]["lines"]
        return [(each["table"], each["variable"], each["level"], each["term"]) for each in found]

    assert lines("chol ~ I(age > 60) + died + log(days):smoker")[:4] == [
        ("", "Age was above 60", "no", None),
        ("", "Age was above 60", "yes", "I(age>60)"),
        ("", "died", "0", None),
        ("", "died", "1", "died"),
    ]
    assert lines("chol ~ age * smoker")[-1][1:] == ("Age (years) × smoker", "yes", "age:smoker[yes]")
    assert lines("stage ~ age", family="multinomial")[1] == ("grave against mild", "Age (years)", None, "grave:age")
    assert lines("chol ~ relevel(stage, 'grave')")[0][1:] == ("stage", "grave", None)
    assert lines("chol ~ smoker", effect="smoker", subgroups="age >= 65")[-1][:3] == (
        "smoker, yes against no, in subgroups",
        "Age was at least 65",
        "yes",
    )


def test_a_curve_steps_where_statsmodels_does_with_its_marks_and_numbers_at_risk():
    frame = ward()[["days", "died", "age"]].assign(days=lambda each: each.days // 10 + 1)
    result = hm.run(frame, "Surv(days, died) ~ I(age > 65)", analysis="kaplan_meier", **QUICK)
    legend, own = result.to_dict()["legend"], frame[frame.age > 65]
    curve, expected = legend["curves"][1], SurvfuncRight(own.days, own.died)
    steps = slice(1, 1 + len(expected.surv_times))
    assert curve["times"][steps] == expected.surv_times.tolist()
    assert curve["values"][steps] == pytest.approx(expected.surv_prob)
    assert curve["censored"] == sorted(set(own.days[own.died == 0]))
    assert curve["at_risk"] == [(own.days >= each).sum() for each in legend["times"]]
    assert "Number at risk" in result.plots["survival"].svg()
    assert "Log-rank test that the curves are the same: p" in repr(result) and "chi-square" in repr(result)


@pytest.mark.parametrize("analysis", ["kaplan_meier", "cumulative_incidence"])
def test_a_pooled_curve_passes_through_its_table(analysis):
    frame = ward().assign(died=lambda each: each.died * (1 + each.age % 2))
    result = hm.run(frame, "Surv(days, died == 1) ~ smoker", analysis=analysis, spec=SPEC, **QUICK).to_dict()
    curves = {each["group"]: each for each in result["legend"]["curves"]}
    points = [each for each in result["statistics"] if each["time"] and each["low"] is not None]
    drawn = [(c := curves[e["group"]])["values"][np.searchsorted(c["times"], e["time"], "right") - 1] for e in points]
    assert len(points) > 20 and drawn == pytest.approx([each["estimate"] for each in points])


def test_the_flow_diagram_counts_what_pandas_does(folder):
    frame = ward().assign(age=lambda each: each.age.mask(each.index < 3))
    (folder / "f.csv").write_text(pd.concat([frame, frame.tail(9)]).to_csv(index=False) + "Printed on 1 May 2024\n")
    spec = SPEC | {"include": "age >= 50", "duplicates": "drop"}
    hm.run("f.csv", "died ~ packs + chol", spec=spec, where="days > 100", report="r.html", **QUICK)
    drawn, eligible = next(each for each in Page("r.html").plots if "Rows read" in each), frame[frame.age >= 50]
    for words in (
        "Rows read: 170",
        "Totals or notes: 1",
        f"age was below 50: {(frame.age < 50).sum() + (frame.tail(9).age < 50).sum()}",
        "eligibility open: 3",
        f"Copies of another row: {(frame.tail(9).age >= 50).sum()}",
        f"Without copies: {len(eligible)}",
        f"days was at most 100: {(eligible.days <= 100).sum()}",
        "No value for packs",
        f"comparison: {len(eligible.query('days > 100 and packs > 0').dropna(subset='chol'))}",
    ):
        assert words in drawn


def test_users_text_stays_text_in_word_and_excel():
    name, level, title = "=1+1 <w:b/>&", '=HYPERLINK("x")\x0b', "{ PAGE } <b>\x07"
    frame = ward()[["age", "chol"]].assign(**{name: np.where(ward().died, level, "a")})
    analyses = [{"title": title, "analysis": "descriptives"}]
    hm.study({"title": title, "analyses": analyses, **QUICK}, frame, report="r.docx").write("r.xlsx")
    file = docx.Document("r.docx")
    assert [each.text for each in file.paragraphs if each.style.name == "Heading 1"][2] == "{ PAGE } <b>\\u0007"
    assert name in [row[0] for row in rows_in("r.docx")] and file.tables[0].style.name == "Journal Table"
    assert "<w:b/>&" not in (text := zipfile.ZipFile("r.docx").read("word/document.xml").decode()) and "fld" not in text
    digits, tables = openpyxl.load_workbook("r.xlsx").worksheets
    assert name in [each.value for each in tables["A"]] and digits["A1"].value == "analysis"
    assert {cell.data_type for sheet in (digits, tables) for row in sheet for cell in row} == {"s", "n"}


def test_the_command_writes_word_and_refuses_an_ending_that_it_cannot(folder, monkeypatch):
    save_ward(folder)
    picture = Plot("a", "", lambda figure: None, (1, 1)).png()
    monkeypatch.setattr(Plot, "file", lambda *_: picture)  # drawing takes most of the time
    command = ["run", "ward.csv", "--model=died ~ chol", "--m=2", "--iterations=2"]
    assert hermes(*command, "--report=r.docx", "--out=t.docx").status == 0
    assert "Methods paragraph" in [each.text for each in docx.Document("r.docx").paragraphs]
    assert rows_in("t.docx")[1][0] == "Characteristic"
    for flag in ("--report=r.pdf", "--out=t.rtf"):
        ending = hermes(*command, flag)
        assert (ending.status, ending.out) == (2, "") and ".docx" in ending.err


def test_a_figure_is_saved_as_svg_pdf_or_png_at_300_dpi(imputation):
    result = imputation.analyse()
    svg, pdf, png = (result.save_plots("plots", each)[0].read_bytes() for each in ("svg", "pdf", "png"))
    assert b"<svg" in svg and pdf.startswith(b"%PDF") and b"Type3" not in pdf
    assert struct.unpack(">I", png[16:20]) == (300 * result.plots["forest"].size[0],)
    with pytest.raises(hm.InputError, match="svg, pdf or png"):
        result.save_plots("plots", "gif")


def test_rounding_error_is_not_printed():
    frame = ward()[["age", "days", "chol"]].assign(x=lambda each: (each.age - each.age.mean()) / 7)
    imputation = hm.impute(frame, **QUICK)
    for options in ({"model": "x ~ center(days)"}, {"analysis": "descriptives", "variables": ["x"]}):
        assert not re.search(r"\de-\d", repr(imputation.analyse(**options)))


@pytest.mark.parametrize(
    ("figures", "is_ratio", "text"),
    [
        ((1.4031, 1.2468, 1.579), True, "1.40 (1.25 to 1.58)"),
        ((1.00041, 1.00012, 1.0007), True, "1.00041 (1.00012 to 1.00070)"),
        ((0.0412, 0.0051, 0.33), True, "0.041 (0.005 to 0.330)"),
        ((4e8, 0.0, None), True, ">1,000 (<0.001 to >1,000)"),
        ((3.47e-18, -0.12, 0.12), False, "0.00 (-0.12 to 0.12)"),
        ((1523.4, 1201.2, 1845.6), False, "1523 (1201 to 1846)"),
    ],
)
def test_digits_follow_the_interval(figures, is_ratio, text):
    assert with_interval(*figures, is_ratio=is_ratio) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a >= 1 and (b == 'x' or c < 2)", "a was at least 1 and (b was x or c was below 2)"),
        ("not (a >= 1 and b in ('x', 'y'))", "a was below 1 or b was not x or y"),
        ("a / (b / 100)^2", "a divided by (b divided by 100) squared"),
        ("log(a + 1)", "log (a plus 1)"),
    ],
)
def test_an_expression_is_put_in_words(text, words):
    assert in_words(parse_expression(text), Dataset(())) == words
