"""The workbench as a user meets it, in Debian's Chromium."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.services.stacks import PASSWORD

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
_PATIENCE_MS = 120_000  # it only keeps a broken test from hanging


@contextmanager
def chromium(program):
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


class Tab:
    """One user's browser. `mishaps` gathers script errors, dialogs, breaches of the policy and outside requests."""

    def __init__(self, browser, url, **options):
        self.context = browser.new_context(base_url=url, viewport={"width": 1280, "height": 900}, **options)
        self.context.set_default_timeout(_PATIENCE_MS)
        self.page, self.mishaps = self.context.new_page(), []
        self.page.on("pageerror", lambda error: self.mishaps.append(error))
        self.page.on("dialog", lambda dialog: (self.mishaps.append(dialog.message), dialog.dismiss()))
        self.page.on("console", lambda line: "Content Security" in line.text and self.mishaps.append(line.text))
        self.page.on("response", lambda reply: reply.status >= 500 and self.mishaps.append(reply.url))
        self.page.on("request", self._note_if_outside)

    def _note_if_outside(self, request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", "localhost", None):
            self.mishaps.append(request.url)

    @property
    def study(self):
        """The address of the dataset on show."""
        return "/".join(urlsplit(self.page.url).path.split("/")[:3])

    @property
    def text(self):
        return self.page.locator("body").inner_text()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def control(self, name):
        roles = [self.page.get_by_role(role, name=name, exact=True) for role in ("button", "link")]
        return roles[0].or_(roles[1])

    def press(self, name):
        """A button or a link that leads to a page."""
        with self.page.expect_navigation():
            self.control(name).click()

    def download(self, name):
        with self.page.expect_download() as arriving:
            self.control(name).click()
        return arriving.value.path()

    def open(self, step):
        self.page.goto(f"{self.study}/{step}")
        return self.settled()

    def settled(self):
        """Once no job is under way. The page reloads itself when one ends."""
        expect(self.page.locator("body:has(footer):not(:has([data-follow]))")).to_be_attached()
        self.page.wait_for_load_state()
        return self

    def sign_in(self, name, password=PASSWORD):
        self.page.goto("/")
        self.field("Name").fill(name)
        self.field("Password").fill(password)
        self.press("Sign in")
        return self

    def upload(self, content, name="study.csv"):
        self.page.goto("/")
        self.field("File").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content.encode()})
        self.press("Upload")

    def fault_beside(self, label):
        """The error that a screen reader gives with this field."""
        field = self.field(label)
        expect(field).to_have_attribute("aria-invalid", "true")
        return self.page.locator(f"[id='{field.get_attribute('aria-describedby').split()[0]}']").inner_text()

    def load_plots(self):
        """Opens all that is folded away, and gives the number of plots, each of which has to draw."""
        return self.page.evaluate(
            """async () => {
                document.querySelectorAll("details.fold").forEach((fold) => (fold.open = true));
                const plots = [...document.querySelectorAll("figure img")];
                for (const plot of plots) {
                    plot.loading = "eager";
                    await plot.decode();
                }
                return plots.length;
            }"""
        )

    def check_access(self):
        """axe-core finds nothing, and the page is no wider than the window."""
        found = Axe().run(self.page)
        assert not found.violations_count, f"{self.page.url}\n{found.generate_report()}"
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), self.page.url
