import shutil

import pytest

from tests.web.browsing import Tab, chromium
from tests.web.visiting import Visitor


@pytest.fixture(scope="module")
def browser():
    """For one module at a time, since Playwright keeps an event loop running that other tests would trip over."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with chromium(program) as started:
        yield started


@pytest.fixture(scope="session")
def analyst(embedded):
    return embedded.user()


@pytest.fixture(scope="session")
def visitor(embedded, analyst):
    """The analyst, signed in with no browser."""
    return Visitor(embedded.web_url).sign_in(analyst.name)


@pytest.fixture
def tab(browser, embedded, analyst):
    opened = Tab(browser, embedded.web_url).sign_in(analyst.name)
    yield opened
    opened.context.close()
    assert opened.mishaps == []
