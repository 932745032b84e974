"""Every page that links lead to, on datasets that are as awkward as can be, meets no server error."""

import re
from html import unescape
from urllib.parse import urljoin

import numpy as np
import pandas as pd
import pytest

from tests.web.visiting import fields_of

pytestmark = pytest.mark.slow
MARKED = "<u>'a\"&{{7}}</u>"


def awkward(kind):
    rng = np.random.default_rng(1)
    whole = pd.DataFrame({"y": rng.normal(size=40), "x": rng.normal(size=40), "arm": rng.choice(["a", "b"], 40)})
    gaps = whole.mask(rng.random(whole.shape) < 0.15)
    return {
        "a constant column": lambda: gaps.assign(same=1, also=gaps.x * 0),
        "one row": lambda: whole.head(1),
        "no gaps": lambda: whole,
        "all gaps": lambda: whole.mask(whole.notna()).assign(id=[f"P{each}" for each in range(40)]),
        "500 columns": lambda: gaps.join(pd.DataFrame(rng.normal(size=(40, 497)).round(2)).add_prefix("v")),
        "markup in names": lambda: gaps.assign(**{MARKED: gaps.arm.map({"a": MARKED, "b": "=1+1"})}).drop(
            columns="arm"
        ),
    }[kind]()


def crawl(visitor, study):
    """Of pages that differ only in a variable's name or a number, the first few."""
    waiting, seen = [f"{study}/types", f"{study}/plan/variable?name=y"], {}
    while waiting:
        address = waiting.pop(0)
        alike = seen.setdefault(re.sub("[0-9a-f]{32}|=[^&]*", "", address), set())
        if address in alike or len(alike) >= (1 if "/plot" in address else 5):
            continue
        alike.add(address)
        page = visitor.settled(address)
        assert page.status_code < 500, address
        if "<footer" in page.text:
            assert "<u>" not in page.text, address
            links = (
                urljoin(page.url.path, unescape(each)).partition("#")[0]
                for each in re.findall(r'href="([^"]+)"', page.text)
            )
            waiting += [each for each in links if each.startswith((study, "/jobs", "/imputations"))]
    return seen


@pytest.mark.parametrize(
    "kind", ["a constant column", "one row", "no gaps", "all gaps", "500 columns", "markup in names"]
)
def test_no_page_fails(embedded, visitor, kind):
    before = len(embedded.log)
    study = visitor.upload(awkward(kind).to_csv(index=False))
    assert len(crawl(visitor, study)) >= 10
    csrf = fields_of(visitor.get("/"))["csrf"]
    for step, form in (
        ("analysis", {"model": "y ~ x"}),
        ("plan", {"m": 2, "iterations": 1, "do": "run"}),
        ("sensitivity", {"variable": "y", "shifts": "0, 1"}),
        ("study", {"do": "analyse", "title": MARKED}),
    ):
        visitor.settled(f"{study}/run")
        assert visitor.post(f"{study}/{step}", data={"csrf": csrf, **form}).status_code < 500, step
    visitor.settled(f"{study}/study")
    assert ("/datasets//study/report?format" in crawl(visitor, study)) == (kind not in ("one row", "all gaps"))
    assert "crashed" not in embedded.log[before:]  # in a job
