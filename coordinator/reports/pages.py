"""HTML pages that carry their own style and script, and may load or run nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jinja2
from markupsafe import Markup

from coordinator.problems import showing
from coordinator.reports import charts, picture
from coordinator.reports.answer import costs_as_grid
from coordinator.reports.cells import Priced, printable, spell
from coordinator.reports.content import TERMS, Report
from coordinator.reports.edges import COLOURS
from coordinator.reports.map import draw_map
from coordinator.reports.options import listed_options
from coordinator.reports.stops import stops_of
from coordinator.wording import counted
from site_protocol.version import RELEASE

_FILTERS: dict[str, Any] = {
    "counted": counted,
    "listed_options": listed_options,
    "pc": "{:.2f}%".format,
    "spell": spell,
}
_GLOBALS = {
    "charts": charts,
    "colours": COLOURS,
    "costs_as_grid": costs_as_grid,
    "draw_map": draw_map,
    "picture": picture,
    "release": RELEASE,
    "showing": showing,
    "stops_of": stops_of,
    "terms": TERMS,
}


class Pages:
    """The templates of some packages. Every page gets all the styles and scripts among them."""

    def __init__(self, packages: Sequence[str], allowed: str) -> None:
        """`allowed` has the directives of the Content-Security-Policy that differ among pages."""
        self._loaders = [jinja2.PackageLoader(f"coordinator.{name}") for name in packages]
        self._allowed = allowed
        self.templates = jinja2.Environment(
            loader=jinja2.ChoiceLoader(self._loaders),
            autoescape=True,
            finalize=_as_shown,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self.templates.filters |= _FILTERS
        self.templates.tests["priced"] = lambda cell: isinstance(cell, Priced)
        self.templates.globals |= _GLOBALS
        self.templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}

    @cached_property
    def policy(self) -> str:
        """The Content-Security-Policy, which allows the pages' own style and script by digest."""
        style, script = (_digest(text) for text in self._inline.values())
        own = f"style-src '{style}'; script-src '{script}'; img-src data:"
        return f"default-src 'none'; {own}; base-uri 'none'; {self._allowed}"

    @property
    def headers(self) -> dict[str, str]:
        """The headers of a response that has one of these pages."""
        return {
            "content-security-policy": f"{self.policy}; frame-ancestors 'none'",
            "x-content-type-options": "nosniff",
            "referrer-policy": "same-origin",
            "cache-control": "no-store",
        }

    def render(self, template: str, **values: Any) -> str:
        return self.templates.get_template(template).render(
            policy=self.policy, **self._inline, **values
        )

    @cached_property
    def _inline(self) -> dict[str, Markup]:
        """The style and the script, in which page.css and page.js come first."""
        return {
            kind: Markup("").join(
                Markup(loader.get_source(self.templates, name)[0])
                for loader in self._loaders
                for name in sorted(loader.list_templates(), key=lambda name: name != f"page.{kind}")
                if name.endswith(f".{kind}")
            )
            for kind in ("css", "js")
        }


def _as_shown(value: object) -> object:
    """Every text that a template prints has its control characters spelled out."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


REPORTS = Pages(["reports"], "form-action 'none'")


def as_html(report: Report) -> str:
    """The report as one page that loads nothing else."""
    return REPORTS.render("report.html", report=report)
