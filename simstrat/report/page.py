"""The self-contained report.html, and the fragment that a notebook shows."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from simstrat.report import background, compare
from simstrat.report.digest import Digest, grouped
from simstrat.report.findings import find
from simstrat.report.remarks import remarks
from simstrat.report.table import tables
from simstrat.report.wording import joined


@dataclass(frozen=True)
class Picture:
    kind: str
    title: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )


def _shared(digest: Digest) -> dict[str, Any]:
    groups = sorted(grouped(find(digest), lambda f: f.scope), key=lambda some: not some[0].scope)
    return {
        "findings": [(some[0].scope, some) for some in groups],
        "tables": tables(digest),
        "remarks": remarks(digest),
    }


def fragment(digest: Digest) -> str:
    return _templates().get_template("notebook.html").render(_shared(digest))


def page(digest: Digest, pictures: Sequence[Picture]) -> str:
    ys, populations = (
        joined(list(dict.fromkeys(row.labels[name] for row in digest.rows)), most=3)
        for name in ("y", "population")
    )
    shortened = digest.shortened().replace("Uses", "The pairing uses")
    content = (
        _templates()
        .get_template("page.html")
        .render(
            _shared(digest),
            title=f"Sampling designs for {ys} in {populations}",
            risk=f"{compare.RISK:.0%}",
            paired=shortened if digest.several_estimators else "",
            pictures=pictures,
            profile=background.profile(digest),
            designs=background.designs(digest),
            runs=background.runs(digest),
        )
    )
    return content.lstrip()
