"""Reads a written report without a browser."""

import base64
import gzip
import html
import json
import re
from dataclasses import dataclass
from functools import cached_property

import postfc_sql as pf


@dataclass
class Page:
    source: str

    @classmethod
    def of(cls, con, folder, **options):
        return cls(pf.report(con, folder / "report.html", **options).read_text(encoding="utf-8"))

    @property
    def text(self):
        body = self.source[self.source.index("<body") : self.source.index("<script")]
        return " ".join(html.unescape(re.sub("<[^>]*>", "", body)).split())

    @cached_property
    def data(self):
        packed = re.search('<script id="data"[^>]*>([^<]*)<', self.source)[1]
        data = json.loads(gzip.decompress(base64.b64decode(packed)))
        for table in data["tables"].values():
            if "model" in table:
                table["model"] = [data["about"]["models"][i] for i in table["model"]]
        return data

    def rows(self, name, **keys):
        columns = self.data["tables"][name]
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return [row for row in rows if keys.items() <= row.items()]

    def skills(self, subject=0, column="relative_skill", **chosen):
        everything = {"scale": "natural", "period": "all", "places": "all", "horizons": "all"}
        ranks = self.rows("ranks", subject=subject, **everything | chosen)
        return {row["model"]: row[column] for row in ranks}
