"""The report by way of a server and in a browser, and the page for users of mice in R."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import hermes_mi as hm
from tests.paper.pages import Page
from tests.program import ROOT, STUDY, hermes
from tests.services.api import ok, refusal
from tests.ward import MODEL, QUICK, QUICK_FLAGS, SPEC, save_ward, ward

pytestmark = pytest.mark.slow
WARD = ["ward.csv", "--spec=ward.toml", "--model", MODEL, *QUICK_FLAGS]


def test_a_server_writes_the_same_report(embedded, folder, monkeypatch):
    save_ward(folder)
    user = embedded.user()
    monkeypatch.setenv("HERMES_TOKEN", user.token)
    Path("s.json").write_text(hermes("sensitivity", *WARD, "--variable=chol", "--shifts=-3,0", "--json").out)
    for name, where in (("here", []), ("there", ["--server", embedded.url])):
        ending = hermes("run", *WARD, "--sensitivity=s.json", f"--report={name}.html", *where)
        assert ending.status == 0, ending.err
    assert Page("there.html").everything == Page("here.html").everything
    assert user.pages("/v1/datasets", "datasets") == []


def test_the_messages(embedded):
    user = embedded.user()
    with hm.Client(embedded.url, user.token) as client:
        imputation = client.impute(ward()[["age", "chol"]], "chol ~ age", **QUICK)
        imputation.analyse(report="r.html")
        assert client.send("report", imputation=imputation.id)["html"] == Page("r.html").html
    refusal(user.message("report", imputation=imputation.id, model="chol ~ agee"), 422)
    assert ok(user.message("explain", term="HR"))["entries"] == [hm.explain("hazard ratio").to_dict()]
    refusal(user.message("explain", term="fmii"), 422)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_in_a_browser_it_loads_nothing_passes_axe_and_fits_the_page(folder):
    from axe_playwright_python.sync_playwright import Axe
    from playwright.sync_api import sync_playwright

    model = "Surv(days, died) ~ age + chol + stage"
    shifted = hm.sensitivity(ward(), model, "chol", [-2, 2], spec=SPEC, **QUICK)
    hm.run(ward(), model, spec=SPEC, **QUICK, unadjusted=True, report="r.html", sensitivity=shifted)
    with sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address := (folder / "r.html").as_uri())
        assert [each for each in asked if not each.startswith("data:")] == [address]
        assert page.evaluate("[...document.images].map(each => each.naturalWidth > 0)").count(True) >= 5
        assert Axe().run(page).response["violations"] == []
        with page.expect_download() as saved:
            page.get_by_text("Save spec.toml").click()
        assert Path(saved.value.path()).read_text() == page.locator("pre.file").text_content()
        for media, width in (("screen", 360), ("print", 665)):  # a phone, and A4 within its margins
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") == width


def test_imputations_go_to_mice_and_back_as_the_manual_says(rscript):
    frame = pd.read_csv(STUDY)[["age", "smoker", "chol", "died"]]
    imputation = hm.impute(frame, model := "died ~ age + smoker + chol", **QUICK)
    imputation.write("imputed.csv")
    _, there, back = re.findall(r"```r\n(.*?)```", (ROOT / "docs" / "mice.md").read_text(), re.DOTALL)
    printed = rscript(f"suppressMessages({{{there}{back}}}); cat(format(summary(pooled)$std.error, digits = 12))")
    errors = list(imputation.analyse().table.se)
    assert [float(each) for each in printed.split()] == pytest.approx(errors, rel=1e-3)
    assert list(hm.read_imputation("from_mice.csv").analyse(model).table.se) == pytest.approx(errors)
