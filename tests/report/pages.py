"""Reads a written report without a browser."""

import base64
import gzip
import html
import json
import re
from dataclasses import dataclass

import postfc_sql as pf


@dataclass
class Page:
    source: str

    @classmethod
    def of(cls, con, folder):
        return cls(pf.report(con, folder / "report.html").read_text(encoding="utf-8"))

    @property
    def text(self):
        body = self.source[self.source.index("<body>") : self.source.index("<script")]
        return " ".join(html.unescape(re.sub("<[^>]*>", "", body)).split())

    @property
    def data(self):
        packed = re.search('<script id="data"[^>]*>([^<]*)<', self.source)[1]
        return json.loads(gzip.decompress(base64.b64decode(packed)))

    def rows(self, name, **keys):
        columns = self.data["tables"][name]
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return [row for row in rows if keys.items() <= row.items()]
