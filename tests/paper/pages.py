"""A report as a reader meets it."""

import re
from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.html, self.tags, self.links, self.rows, self._texts, self._open = (
            Path(path).read_text(),
            set(),
            [],
            [],
            {},
            [],
        )
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
        if tag not in ("meta", "link", "img"):
            self._open.append(tag)
            self._texts.setdefault(tag, []).append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        for tag in set(self._open):
            self._texts[tag][-1] += data
        if self._open[-1:] in (["td"], ["th"]):
            self.rows[-1][-1] += data

    def all(self, tag):
        return self._texts.get(tag, [])

    def section(self, title):
        return next(text for text, heading in zip(self.all("section"), self.all("h2"), strict=True) if title in heading)

    def rows_of(self, name):
        return [row[1:] for row in self.rows if row[0] == name]

    @property
    def methods(self):
        return self.all("blockquote")[0]

    @property
    def checksum(self):
        return re.search(r"Data checksum([0-9a-f]{64})", self.section("Reproducing"))[1]

    @property
    def plots(self):
        """The words of each."""
        images = (b64decode(each.partition(",")[2]) for each in self.links if each.startswith("data:image"))
        return [" ".join(" ".join(ElementTree.fromstring(each).itertext()).split()) for each in images]

    @property
    def everything(self):
        return " ".join([self.all("html")[0], *self.plots])
