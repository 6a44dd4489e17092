"""The table of claims as Markdown, and with the charts as one page that works offline."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from marketsim.reproduction.criteria import Verdict
from marketsim.reproduction.paper import Finding, Paper

HEADERS = ("Claim", "Paper", "Ours (95% interval)", "Criterion", "Verdict")
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 72rem; margin: 2rem auto;
  padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .4rem .6rem }
tr { border-bottom: 1px solid #ddd }
td:last-child { font-weight: 600; white-space: nowrap }
small, figcaption { display: block; color: #555 }
figure { margin: 2rem 0; break-inside: avoid }
.reproduced { color: #005a8e } .not-reproduced { color: #a84a00 } .inconclusive { color: #666 }
"""


def cells(finding: Finding) -> tuple[str, ...]:
    return finding.claim, finding.paper, finding.ours, finding.criterion, finding.verdict


def tally(findings: Sequence[Finding]) -> str:
    counts = Counter(each.verdict for each in findings)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])


def markdown(findings: Sequence[Finding]) -> str:
    rows = [HEADERS, ["---"] * len(HEADERS), *(map(_literal, cells(each)) for each in findings)]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    notes = "".join(f"- {_literal(f'{f.claim}: {f.note}')}\n" for f in findings if f.note)
    return f"{table}\n{notes}" if notes else table


def page(
    name: str,
    paper: Paper,
    extent: str,
    findings: Sequence[Finding],
    charts: Mapping[str, go.Figure],
) -> str:
    captions = {chart.title: chart.caption for chart in paper.charts}
    figures = (
        f"<figure>{_chart(figure, f'chart-{index}')}"
        f"<figcaption>{escape(captions[title])}</figcaption></figure>"
        for index, (title, figure) in enumerate(charts.items())
    )
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{escape(name)}</title><style>{_STYLE}</style>',
            f"<script>{get_plotlyjs()}</script>" if charts else "",
            f"</head><body><h1>{escape(name)}</h1><p>{escape(paper.citation)}</p>",
            f"<p>{escape(extent)}: {tally(findings)}.</p><table><thead><tr>",
            *(f"<th>{header}</th>" for header in HEADERS),
            "</tr></thead><tbody>",
            *map(_row, findings),
            "</tbody></table>",
            *figures,
            "</body></html>\n",
        ]
    )


def _row(finding: Finding) -> str:
    claim, *middle, verdict = cells(finding)
    note = f"<small>{escape(finding.note)}</small>" if finding.note else ""
    rest = "".join(f"<td>{';<br>'.join(map(escape, text.split('; ')))}</td>" for text in middle)
    style = verdict.replace(" ", "-")
    return f'<tr><td>{escape(claim)}{note}</td>{rest}<td class="{style}">{verdict}</td></tr>'


def _chart(figure: go.Figure, key: str) -> str:
    options = {"div_id": key, "default_height": "440px", "config": {"displaylogo": False}}
    return str(figure.to_html(full_html=False, include_plotlyjs=False, **options))


def _literal(text: str) -> str:
    return re.sub(r"([\\|<*`]|\](?=\())", r"\\\1", " ".join(text.split()))
