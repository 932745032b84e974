"""The workbench in Chromium: the whole way through, users' markup, the keyboard, and large tables."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from benchmarks.workloads import make_workload
from tests.services.api import ENDLESS, small_study
from tests.services.fixtures import require_stack_programs
from tests.services.processes import eventually
from tests.services.stacks import PASSWORD, Embedded, Stack
from tests.web.browsing import Tab
from tests.web.visiting import Visitor, text_of

pytestmark = pytest.mark.slow
QUICK = {"Imputations (m)": "3", "Iterations": "3", "Seed": "1"}


def invitation_of(server):
    return eventually(lambda: re.search(r"http\S+first-start\S+", server.log))[0]


def run(tab, settings=QUICK):
    tab.open("plan")
    for label, value in settings.items():
        tab.field(label).fill(str(value))
    tab.press("Next: run this plan")


def test_from_the_first_start_to_a_downloaded_report(browser, tmp_path):
    with Embedded(tmp_path, workers=1) as server:
        tab, link = Tab(browser, server.url), invitation_of(server)
        assert tab.page.goto(link[:-1]).status == 404
        tab.page.goto(link)
        tab.check_access()
        for label, text in (("Name", "ada"), ("Password", PASSWORD), ("Password again", PASSWORD)):
            tab.field(label).fill(text)
        tab.press("Create and sign in")
        assert tab.page.goto(link).status == 404
        tab.page.goto("/")
        tab.press("Sign out")
        tab.check_access()
        tab.sign_in("ada")

        for name in ("Open the example", "Next: see what is missing", "Next: state the analysis"):
            tab.press(name)
            tab.settled().check_access()
        tab.press("Next: review the plan")
        tab.settled().check_access()
        run(tab)
        for name in ("Next: inspect the imputations", "Next: read the results"):
            tab.settled().check_access()
            tab.press(name)
        tab.settled().check_access()
        assert tab.load_plots() >= 1
        interval = tab.page.get_by_role("row", name="chol").first.get_by_role("cell", name=" to ").first.inner_text()
        tab.press("Next: the report")
        tab.settled().check_access()
        report = tab.download("Download the report").read_text()
        assert interval in report and "P0001" not in report

        assert tab.open("curves?by=nyha").load_plots() == 1 and "Survival, nyha = IV" in tab.text
        study = tab.study
        for address in (f"{study}/plan/script", f"{study}/sharing", "/", "/account", "/users", "/audit", "/help"):
            tab.page.goto(address)
            tab.check_access()
        assert tab.mishaps == []

        assert server.front.stop() == 0
        server.start()
        tab.page.goto(f"{study}/results")
        assert interval in tab.text and server.log.count("first-start?") == 1


def test_markup_in_names_levels_and_the_file_name_shows_as_text(tab):
    marked = "<u id=\"mark\">'{}'&amp;{{{{7*7}}}}</u>".format
    number, category, level, file_name = marked("y"), marked("arm"), marked("a"), "<u id=mark>&amp;.csv"
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=80).round(2), category: rng.choice([level, "b"], 80)})
    table[number] = (table.x + rng.normal(size=80)).round(2)
    tab.upload(table.mask(rng.random(table.shape) < [0, 0.15, 0.2]).to_csv(index=False), file_name)

    def check(*texts):
        tab.settled().load_plots()  # a plot whose text were not escaped would not be well-formed
        shown = tab.page.locator("body").text_content()
        assert not tab.page.locator("u").count() and all(each in shown for each in texts), tab.page.url

    check(file_name, number, category)
    tab.open("analysis")
    tab.field("Outcome").select_option(number)
    for name in ("x", category):
        tab.field(name).check()
    expect(tab.field("Formula")).to_have_value(f"`{number}` ~ x + `{category}`")
    tab.press("Next: review the plan")
    tab.settled().press(number)
    check(number, category)
    tab.field("Applies only where").fill("<u>x</u>")
    tab.press("Save")
    check("<u>x</u>")
    assert "<u>x</u>" in tab.fault_beside("Applies only where")
    tab.check_access()
    run(tab)
    check(number)
    for step in ("missing", "plan", "plan/matrix", "inspect", "results", "grid"):
        tab.open(step)
        check(file_name, number, category, *[level] * (step in ("inspect", "grid")))
    assert list(tomllib.loads(tab.open("plan/script").field("Spec, in TOML").input_value())["variables"]) == list(table)
    tab.open("validation").field("Repeats").fill("2")
    tab.press("Validate the plan")
    check(number, "repeats on 80 rows")
    tab.check_access()
    tab.open("selection").press("Select")
    check(number, category, "Selection from")
    tab.check_access()
    tab.open("sensitivity").field("Shifts").fill("0, 1")
    tab.press("Find the tipping point")
    check(number, "Sensitivity to data missing not at random")
    tab.check_access()
    assert "Your sensitivity analysis is in it" in tab.open("export").text
    tab.press("Read it here")
    assert "other settings" not in tab.text  # with no shift, the sensitivity analysis gives the pooled result
    assert number in tab.text and not tab.page.locator("u").count()
    tab.page.goto("/")
    check(file_name)


def test_the_way_through_needs_only_the_keyboard(tab):
    page = tab.page

    def reach(target):
        for _ in range(80):
            page.keyboard.press("Tab")
            if target.evaluate("each => each === document.activeElement"):
                assert target.evaluate("each => getComputedStyle(each).outlineStyle") != "none"
                return
        pytest.fail(f"Tab never reaches {target}")

    def enter(name):
        reach(tab.control(name))
        with page.expect_navigation():
            page.keyboard.press("Enter")
        tab.settled()

    tab.upload(small_study())
    enter("Next: see what is missing")
    enter("Next: state the analysis")
    reach(tab.field("Outcome"))
    page.keyboard.type("y")
    reach(tab.field("x"))
    page.keyboard.press("Space")
    enter("Next: review the plan")
    enter("Predictor matrix")
    reach(tab.field("x predicts y"))
    page.keyboard.press("ArrowRight")  # over the diagonal
    expect(page.locator("#readout")).to_contain_text(re.compile(r"arm predicts y\. Association 0\.\d\d"))
    page.keyboard.press("Space")
    enter("Save the matrix")
    assert "No longer imputed, since the analysis does not need it any more: arm." in tab.text
    tab.check_access()
    for name in ("Overview", "Next: run this plan", "Next: inspect the imputations", "Data grid"):
        enter(name)
    reach(page.get_by_role("button", name="imputed: y, row 6"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("y, row 6")
    assert page.get_by_role("dialog").get_by_role("listitem").count() >= 20
    tab.check_access()
    page.keyboard.press("Escape")
    enter("Next: read the results")
    assert "Linear regression: y ~ x" in tab.text
    for name in ("Keep in the study", "Remove Regression"):
        enter(name)
    assert "Nothing is kept yet" in tab.text


def test_a_refused_file_stays_chosen_until_it_is_settled(tab):
    tab.field("File").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": b"a;b\n1,234;2\n3,456;4\n"})
    tab.page.get_by_text("How to read the file").click()
    tab.field("Row of names").fill("1")
    tab.control("Upload").click()
    assert "a decimal mark or a thousands separator" in tab.fault_beside("Decimal mark")
    expect(tab.field("Decimal mark")).to_be_focused()
    expect(tab.field("Row of names")).to_have_value("1")
    tab.check_access()
    tab.field("Decimal mark").select_option("Comma")
    tab.press("Upload")
    assert "2 rows, 2 variables" in tab.text


def test_progress_is_live_and_a_run_can_be_left_and_cancelled(tab):
    tab.upload(small_study())
    run(tab, {"Imputations (m)": ENDLESS["m"], "Iterations": 2000})
    tab.check_access()
    tab.press("Datasets")
    tab.page.go_back()
    bar = tab.page.get_by_role("progressbar")
    before = bar.evaluate("each => each.value")
    eventually(lambda: bar.evaluate("each => each.value") > before)
    tab.press("Cancel")
    assert "Imputing was cancelled" in tab.text


def test_sixty_variables_stay_legible(tab):
    tab.upload(make_workload("survey").to_csv(index=False))
    run(tab, {"Imputations (m)": 2, "Iterations": 1})
    tab.settled()
    smallest_text = """() => Math.min(...[...document.querySelectorAll("th, td, p, label")].map(
        (each) => parseFloat(getComputedStyle(each).fontSize)))"""
    for step in ("types", "missing", "analysis", "plan", "plan/matrix", "grid"):
        page = tab.open(step).page
        assert page.evaluate(smallest_text) >= 12, step
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), step
    tab.open("plan/matrix").page.locator(".matrix td > input").last.focus()
    for header in (".matrix thead th", ".matrix tbody th", "#readout"):
        expect(page.locator(header).last).to_be_in_viewport()


@pytest.fixture
def new_stack(tmp_path):
    """The shared one may have a user already, which ends its invitation."""
    require_stack_programs()
    with Stack(tmp_path, workers=1) as services:
        yield services


def test_the_web_service_runs_by_itself(new_stack):
    visitor = Visitor(new_stack.web_url)
    visitor.submit(invitation_of(new_stack), name="ada", password=PASSWORD, again=PASSWORD)
    study = visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x")
    visitor.impute(study)
    assert "Linear regression: y ~ x" in text_of(visitor.settled(f"{study}/results"))
    assert visitor.get("/v1/me").status_code == 404
