"""A page as HTML: one file that works offline, or a notebook's summary."""

import html
import json
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from marketsim.report.page import Chart, Explorer, Page
from marketsim.results import folder as folders
from marketsim.results.report_seal import sealed

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(page: Page, path: Path) -> Path:
    from plotly.offline import get_plotlyjs

    draws = any(isinstance(b, Chart | Explorer) for each in page.sections for b in each.blocks)
    library = Markup(get_plotlyjs()) if draws else ""
    text = _environment().get_template("page.html").render(page=page, plotly=library)
    with folders.draft_file(path, recorded=False) as scratch:
        scratch.write_bytes(sealed(text.encode("utf-8", "replace")))
    return path


def notebook_html(page: Page) -> str:
    return _environment().get_template("notebook.html").render(page=page)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["asset"] = lambda name: _asset(_TEMPLATES / name)
    environment.filters |= {"script_data": _script_data, "chart_title": _chart_title}
    return environment


def _asset(path: Path) -> Markup:
    return Markup(path.read_text("utf-8"))


def _script_data(value: Any) -> Markup:
    """JSON with no "<", so that no name in it can end its script element or open a comment."""
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _chart_title(chart: Chart) -> str:
    return html.unescape(chart.figure.layout.title.text or chart.key)
