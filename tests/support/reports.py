"""A report as a reader without scripts gets it."""

import base64
import json
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """`text` is what is shown. `charts` holds their JSON and `tables` their rows, by title."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.charts, self.tables = {}, {}
        self._inside, self._title, self._rows = (None, {}), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._inside = tag, dict(attributes)
        if tag == "table":
            self._rows = self.tables[self._title] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._inside = None, {}

    def handle_data(self, data):
        tag, attributes = self._inside
        if attributes.get("type") == "application/json":
            self.charts[self._title] = json.loads(data)
        elif tag in ("h3", "summary"):
            self._title = data.strip()
        elif tag in ("td", "button"):
            self._rows[-1][-1] += data
        if tag not in ("script", "style"):
            self.text += data

    def row(self, title, first_cell):
        headings, *rows = self.tables[title]
        return dict(zip(headings, next(row for row in rows if row[0] == first_cell), strict=True))

    def traces(self, title, name):
        return [trace for trace in self.charts[title]["traces"] if trace["name"] == name]

    def words_in_pictures(self):
        pictures = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return ["".join(ElementTree.fromstring(svg).itertext()) for svg in pictures]
