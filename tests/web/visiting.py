"""The workbench by plain HTTP, as a browser with no script would use it."""

import re
from html import unescape
from html.parser import HTMLParser

import httpx

from tests.services.processes import eventually
from tests.services.stacks import PASSWORD


class _Fields(HTMLParser):
    """What a page's forms would send if nothing were touched."""

    def __init__(self, page):
        super().__init__()
        self.values, self._open = {}, None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input" and "name" in given and (given.get("type") != "checkbox" or "checked" in given):
            self.values.setdefault(given["name"], []).append(given.get("value", ""))
        elif tag in ("select", "textarea"):
            self._open = tag, given["name"]
        elif tag == "option" and ("selected" in given or self._open[1] not in self.values):
            self.values[self._open[1]] = [given["value"]]

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self.values[self._open[1]], self._open = [data.removeprefix("\n")], None


def fields_of(response):
    return _Fields(response.text).values


def text_of(response):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def link(page, ending):
    return re.search(rf'href="([^"]*{re.escape(ending)})"', page.text)[1]


def faults_of(response):
    """By the field that each stands beside."""
    return {name: unescape(text) for name, text in re.findall(r'id="([\w-]+)-error">([^<]*)<', response.text)}


class Visiting:
    def settled(self, address):
        """The page once no job is under way on it."""

        def look():
            page = self.get(address)
            if following := re.search(r'data-follow="([^"]+)"', page.text):
                self.get(following[1])  # answers when the job ends, or after a second
            return not following and page

        return eventually(look)

    def submit(self, address, changes=None, **more):
        """Open a page, change some fields, and send its form."""
        return self.post(address, data=fields_of(self.settled(address)) | (changes or {}) | more)

    def sign_in(self, name, password=PASSWORD):
        assert "Sign out" in self.submit("/sign-in", name=name, password=password).text
        return self

    def upload(self, content, name="study.csv"):
        """The address of the new dataset."""
        page = self.post("/", data={"csrf": fields_of(self.get("/"))["csrf"]}, files={"file": (name, content)})
        assert page.url.path.endswith("/types"), text_of(page)
        return page.url.path.removesuffix("/types")

    def impute(self, study, **settings):
        self.submit(f"{study}/plan", {"m": 3, "iterations": 2, "seed": 1} | settings, do="run")
        assert "Next: inspect" in (page := self.settled(f"{study}/run")).text, text_of(page)


class Visitor(Visiting, httpx.Client):
    def __init__(self, url, local_address=None):
        transport = httpx.HTTPTransport(verify=False, local_address=local_address)
        super().__init__(base_url=url, follow_redirects=True, timeout=250, trust_env=False, transport=transport)
