"""An asset's `depth`, or its `turnover`, as the order book that supplies it."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from instruments.securities import Security
from instruments.terms import Positive, Terms
from marketsim.scenario.problems import Problems
from marketsim.scenario.toml_file import Place

DEPTH_CONSTANT, LIQUIDATION_DAYS = 0.4, 20.0
"""Cont and Schaanning's calibration of depth to turnover and volatility."""


class Depth(Terms):
    """How much of an asset the market takes."""

    depth: Positive | None = None
    """Gives it an order book with outside investors: net sales of 1% of this much money lower its
    price by 1%."""
    turnover: Positive | None = None
    """Money traded in a day, in place of `depth`, which is then 0.4 x turnover x the square root
    of 20 / `volatility`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.depth and self.turnover:
            raise ValueError("give its `depth` or its `turnover`, not both")
        return self

    def book(self, terms: Mapping[str, Any], venue: Any) -> Any:
        """The venue's table, with the depth, and a tick and a lot too fine to matter."""
        if not (depth := self.depth) and self.turnover:
            if not _is_positive(volatility := terms.get("volatility", 0.0)):
                raise ValueError("`turnover` gives a depth only with a daily `volatility`: add it")
            depth = DEPTH_CONSTANT * self.turnover * math.sqrt(LIQUIDATION_DAYS) / volatility
        if not depth or venue is False:
            return venue
        table = {"type": venue} if isinstance(venue, str) else {} if venue is None else venue
        if not isinstance(table, dict):
            return venue
        if table.get("type", "book") not in ("book", "auction") or "depth" in table:
            raise ValueError(
                "`depth` is for a venue of type book or auction that has none of its own: remove "
                "it, or the `venue`"
            )
        price = terms["price"] if _is_positive(terms.get("price")) else 1.0
        fine = {"tick": _round(price * 1e-7), "lot": _round(depth / price * 1e-12)}
        return {"type": "book", "depth": depth} | fine | table


def with_book(asset: Any, kinds: Mapping[str, Any], problems: Problems, place: Place) -> Any:
    """The table with its `depth` or `turnover` as a venue, unless its type has such a term."""
    if not isinstance(asset, dict) or not (keys := asset.keys() & Depth.model_fields):
        return asset
    table, kind = dict(asset), kinds.get(str(asset.get("type")), Security)
    written = {key: table.pop(key) for key in sorted(keys - kind.model_fields.keys())}
    if written and (depth := problems.check(Depth, written, place)) is not None:
        try:
            table["venue"] = depth.book(table, table.get("venue"))
        except ValueError as error:
            problems.add((*place, "depth" if depth.depth else "turnover"), str(error))
    return table


def _is_positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < math.inf


def _round(size: float) -> float:
    return float(f"1e{max(math.floor(math.log10(size)), -300)}")
