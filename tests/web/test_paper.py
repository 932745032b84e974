"""In Chromium, from a messy synthetic spreadsheet to a paper in Word, with no formula typed."""

import io

import docx
import numpy as np
import pytest
import xlsxwriter

from tests.program import hermes
from tests.services.api import ok, small_study
from tests.services.stacks import PASSWORD

pytestmark = pytest.mark.slow


def spreadsheet(rows=300):
    """It has a title, units in its cells, a code for missing, a misspelt level, children, and a row of means."""
    rng = np.random.default_rng(4)
    age, treated, sex = rng.integers(12, 90, rows), rng.random(rows) < 0.5, rng.choice(["female", "male"], rows)
    pressure = (110 + 0.4 * age + rng.normal(0, 12, rows)).round()
    time = rng.exponential(900 / np.exp(0.02 * (age - 50) + 0.03 * (pressure - 130) - 0.6 * treated))
    end, weight = rng.uniform(400, 1500, rows), rng.normal(78, 12, rows).round()
    columns = {
        "Patient": [f"H{each:04}" for each in range(rows)],
        "age": age,
        "sex": np.where(np.arange(rows) == 7, "femal", sex),
        "arm": np.where(treated, "treated", "control"),
        "weight": [f"{each:.0f} kg" if rng.random() < 0.9 else "" for each in weight],
        "sbp": np.where(rng.random(rows) < 0.2, 999, pressure),
        "days": np.ceil(np.minimum(time, end)),
        "died": np.where(time < end, "yes", "no"),
    }
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Synthetic cohort")
        for place, (name, cells) in enumerate(columns.items()):
            sheet.write_column(2, place, [name, *np.asarray(cells).tolist()])
        sheet.write_row(rows + 3, 0, ["Mean", age.mean()])
    return file.getvalue(), int((age >= 18).sum())


def test_from_a_spreadsheet_to_a_paper(tab, analyst, tmp_path):
    page, (content, adults) = tab.page, spreadsheet()

    def look(name):
        """At the widths of a laptop and of a tablet."""
        tab.settled()
        for width in (768, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        tab.check_access()

    def keep(title):
        tab.settled().field("Title in the study").fill(title)
        tab.press("Keep in the study")

    def analyse(choices, ticks):
        tab.open("results").page.get_by_text("Run another analysis").click()
        for label, choice in choices.items():
            tab.field(label).select_option(choice)
        for group, name in ticks:
            (page.get_by_role("group", name=group, exact=True) if group else page).get_by_label(
                name, exact=True
            ).check()
        tab.press("Analyse")

    tab.field("File").set_input_files(
        {"name": "cohort.xlsx", "mimeType": "application/octet-stream", "buffer": content}
    )
    tab.press("Upload")
    look("first")
    assert page.locator("td.doubtful").count() >= 2
    for name in ("Take as missing sbp", "Recode as suggested sex"):
        tab.settled().press(name)
    assert "Doubts to settle" not in tab.settled().text and page.locator("td.gap").count() >= 1
    tab.field("Label of sbp").fill("Systolic pressure")
    tab.press("Save")
    tab.press("Rows and new variables")
    tab.field("Keep rows in which").select_option("age")
    tab.field("Comparison").select_option("is at least")
    tab.field("Value").fill("18")
    tab.press("Add this condition")
    tab.field("Number").select_option("age")
    tab.field("Cut points").fill("65")
    tab.press("Cut")
    look("prepare")

    tab.open("analysis").field("Outcome").select_option("days")
    tab.field("Event, for survival").select_option("died")
    for name in ("age", "arm", "sbp"):
        tab.field(name).check()
    tab.press("Next: review the plan")
    tab.settled().field("Imputations (m)").fill("5")
    tab.press("Next: run this plan")
    tab.settled()
    analyse(
        {"Analysis": "descriptives", "Groups": "arm"}, [("Variables", each) for each in ("age", "sex", "weight", "sbp")]
    )
    keep("The patients")
    tab.open("results").page.get_by_text("Run another analysis").click()
    tab.press("Go back to the planned analysis")
    analyse({}, [(None, "Unadjusted effects")])
    keep("Cox model")
    tab.open("curves").field("A curve for each level of").select_option("arm")
    tab.press("Show")
    look("curves")
    keep("Survival")
    tab.open("sensitivity").field("Variable").select_option("sbp")
    tab.field("Term to follow").select_option(label="Systolic pressure")
    tab.field("Shifts").fill("-200, -50, 0")
    tab.press("Find the tipping point")
    keep("Tipping point")
    analyse({"Effect in subgroups, of": "arm"}, [(None, "by sex"), (None, "by age_group")])
    keep("Subgroups")
    assert tab.settled().load_plots() == 4
    look("study")

    report = docx.Document(str(tab.download("Download for Word")))
    captions = " ".join(each.text for each in report.paragraphs if each.style.name == "Caption")
    for words in (
        "The flow of the rows",
        "Table 1. Characteristics",
        "Hazard ratios for died",
        "Survival, with 95%",
        "in subgroups",
        "Tipping points",
    ):
        assert words in captions
    assert report.tables[0].cell(1, 1).text == f"N = {adults}"
    assert {"weight (kg)", "Systolic pressure"} < {row.cells[0].text for row in report.tables[0].rows}

    (tmp_path / "cohort.xlsx").write_bytes(content)
    (tmp_path / "study.toml").write_bytes(tab.download("Download the study file").read_bytes())
    kept = [each["found"] for each in ok(analyst.get(f"/v1{tab.study}/study/results"))["analyses"]]
    again = hermes("study", tmp_path / "study.toml", "--json").json["analyses"]
    for there, here in zip(kept, again, strict=True):
        assert [there["result"][key] == here["result"][key] for key in ("terms", "statistics", "legend")] == [True] * 3
        assert there.get("sensitivity", {}).get("grid") == here.get("sensitivity", {}).get("grid")
    tab.open("performance").field("Repeats").fill("2")
    tab.press("Judge the model")
    assert "at least 10" in tab.fault_beside("Repeats")
    tab.field("Repeats").fill("10")
    tab.press("Judge the model")
    assert tab.settled().load_plots() >= 3
    look("performance")
    patients = analyst.upload("age,sex,arm,weight,sbp\n71,female,treated,80,140\n55,male,control,72,\n")
    tab.open("predictions").field("New patients").select_option(patients)
    tab.field("Times, for a survival model").fill("365")
    tab.press("Predict")
    assert tab.settled().text.count("risk at 365") == 2
    look("predictions")
    for address in (f"{tab.study}/new-rows", "/imported", "/extract"):
        page.goto(address)
        look(address)


def test_what_was_typed_outlives_a_sign_in_that_expires(tab, analyst):
    tab.upload(small_study())
    tab.open("analysis").field("Formula").fill("y ~ x * arm")
    tab.field("Add the rows of missed visits").check()
    tab.context.clear_cookies()
    tab.press("Next: review the plan")
    tab.field("Name").fill(analyst.name)
    tab.field("Password").fill(PASSWORD)
    tab.press("Sign in")
    assert "has not been sent yet" in tab.settled().text
    assert (
        tab.field("Formula").input_value() == "y ~ x * arm" and tab.field("Add the rows of missed visits").is_checked()
    )
    assert tab.open("analysis").field("Formula").input_value() == ""
