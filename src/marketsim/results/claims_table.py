"""The verdicts on a paper's claims, and their table as cells and as Markdown."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

HEADERS = ("Claim", "Paper", "Ours (95% interval)", "Criterion", "Verdict")


class Verdict(StrEnum):
    """What the evidence says of a claim."""

    REPRODUCED = "reproduced"
    PARTLY = "partly"
    CALIBRATED = "calibrated"
    NOT_REPRODUCED = "not reproduced"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class JudgedClaim:
    """A row of the table of claims. The numbers are given where ours is a single measure."""

    claim: str
    paper: str
    ours: str
    criterion: str
    verdict: Verdict
    note: str = ""
    value: float | None = None
    low: float | None = None
    high: float | None = None
    runs: int | None = None


def cells(row: JudgedClaim) -> tuple[str, ...]:
    return row.claim, row.paper, row.ours, row.criterion, row.verdict


def verdict_counts(claims: Sequence[JudgedClaim]) -> str:
    counts = Counter(each.verdict for each in claims)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])


def markdown(claims: Sequence[JudgedClaim]) -> str:
    rows = [
        HEADERS,
        ["---"] * len(HEADERS),
        *(map(_literal, cells(each)) for each in claims),
    ]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    notes = "".join(f"- {_literal(f'{f.claim}: {f.note}')}\n" for f in claims if f.note)
    return f"{table}\n{notes}" if notes else table


def _literal(text: str) -> str:
    return re.sub(r"([\\|<*`]|\](?=\())", r"\\\1", " ".join(text.split()))
