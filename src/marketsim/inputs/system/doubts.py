"""Rates that are valid as fractions, and were more likely meant in per cent."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from marketsim.inputs.diagnostics import Diagnostics, counted
from marketsim.inputs.names import key, split_unit

_DOUBTED_FROM = {
    **dict.fromkeys(("coupon", "spread", "fixedrate", "dividendyield", "marketrate"), 0.25),
    **dict.fromkeys(("volatility", "dailyvolatility"), 0.2),
    **dict.fromkeys(("haircut", "initialmargin"), 0.5),
}
_BARE = re.compile(r"[-+0-9.,]+")


def doubt_rates(
    heading: str,
    values: Sequence[Any],
    texts: Sequence[str | None],
    place: Callable[[int], str],
    found: Diagnostics,
) -> None:
    name, unit = split_unit(heading)
    if unit or (least := _DOUBTED_FROM.get(key(name))) is None:
        return
    large = (i for i, v in enumerate(values) if type(v) in (int, float) and abs(v) >= least)
    if rows := [i for i in large if _BARE.fullmatch(texts[i] or "")]:
        value, more = values[rows[0]], f", as were {counted(len(rows) - 1, 'other')}"
        found.warn(
            f"{place(rows[0])}: {value:g} was read as {value * 100:g}%{more * (len(rows) > 1)}. "
            f"Write {value:g}% if you meant that, or {value * 100:g}% to confirm it."
        )
