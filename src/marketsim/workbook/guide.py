"""The sheet that explains a workbook's columns."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from clearing.market_data.haircuts import HaircutRule
from marketsim.scenario.depth import Depth
from marketsim.scenario.keys import settings_of
from marketsim.scenario.registry import TypeRegistry

_RATES = "A rate may be written 0.012, 1.2% or 120bp."
_COLUMNS = {
    "institutions": {
        "institution": "Needed. Its name, which the other sheets use.",
        "sector": "Needed. Its type: bank, pension_fund, insurer, hedge_fund, money_fund, "
        "open_ended_fund, central_counterparty, central_bank, or any other type of population.",
        "cash": "Needed. The cash that it can spend.",
        "equity": "Its equity. What the listed items leave of that is with the rest of the world.",
        "population": "The group that results count it in. By default, its sector.",
        "any setting": "A column such as buffer.basis_points sets that for this row alone.",
    },
    "assets": {
        "asset": "Needed. Its name, which the other sheets use.",
        "type": "Needed. coupon_bond, government_bond, equity, securitised or loan_book.",
        "haircut": "Its haircut as collateral, for contracts that have none of their own.",
        **{name: str(field.description) for name, field in Depth.model_fields.items()},
        "venue": "Where it trades. With neither a venue nor a depth, it cannot be sold.",
        "any term": f"A term of its type, such as maturity. {_RATES}",
    },
    "holdings": {
        "institution": "Needed. Who holds it.",
        "asset": "Needed. What is held.",
        "amount": "Needed. Its market value at the opening. A negative one is short.",
        "cost": "What it is carried at if it is held to maturity. By default, its amount.",
        "held_to_maturity": "true, or the share of it that is. Its gap to cost is kept out of "
        "equity until it is sold.",
    },
    "contracts": {
        "type": "Needed. repo, loan, deposit, interbank_loan, interest_rate_swap, "
        "total_return_swap, pension_promise, fund_share, or any other type of contract.",
        "lender": "Needed. Who holds it: an institution, or rest_of_world.",
        "borrower": "Needed. Who owes it. In a swap, the client; in a fund_share, the fund.",
        "amount": "Needed. Money lent, owed or invested, or a swap's notional. 0 is a credit line.",
        "pledged": "The market value of the collateral. By default, just enough.",
        "cleared_by": "The clearing house that stands between the parties to a derivative.",
        "drawable": "Whether the borrower may ask for more. By default, true of repo.",
        "matures_in": "Steps until it first matures, if part of its term has passed.",
        "any term": f"A term of its type, such as collateral. {_RATES}",
    },
    "paths": {
        "step": "The step of the row, or name the column date. Each other cell is the change "
        "since the opening: linear between rows, and level after the last.",
        "yield.YEARS": "The change in yields at that maturity.",
        "spread.ASSET": "The change in the rate at which that bond alone is discounted.",
        "price.ASSET": "The relative change in its price.",
        "haircut.ASSET": "The points added to every haircut on it.",
        "outflow.INSTITUTION": "The share of its fund shares, or else of its debt on demand, that "
        "has been asked back so far.",
    },
    "settings": {
        "setting": "Any key of a scenario, by its dotted path, such as steps, unit, market.rate "
        "or populations.pension_fund.top_up_steps. `marketsim show FILE --all` lists them.",
        "value": f"A number, a date, true, false, text, or a list like [5, 10]. {_RATES}",
    },
}
_FAMILIES = {"assets": "asset type", "contracts": "contract type"}


def guide(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Every column of our own, and the terms that these tables have."""
    rows = []
    for sheet, ours in _COLUMNS.items():
        meanings = dict(ours)
        if sheet in _FAMILIES and sheet in tables:
            meanings |= dict(_terms(tables[sheet], _FAMILIES[sheet], ours))
        rows += [(sheet, name, " ".join(said.split())) for name, said in meanings.items()]
    return pl.DataFrame(rows, ["sheet", "column", "meaning"], orient="row")


def _terms(table: pl.DataFrame, family: str, ours: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    families = TypeRegistry().families

    def own(of: str, column: str) -> list[Any]:
        names = table[column].drop_nulls().unique(maintain_order=True) if column in table else ()
        return [settings_of(families[of].own[n]) for n in names if n in families[of].own]

    inner = {
        "haircut": [HaircutRule],
        "venue": own("venue type", "venue") or [families["venue type"]["book"].Settings],
    }
    for column in (each for each in table.columns if each not in ours):
        outer, _, term = column.rpartition(".")
        models = inner.get(outer, []) if outer else own(family, "type")
        fields = (getattr(base, "model_fields", {}).get(term) for m in models for base in m.__mro__)
        if said := dict.fromkeys(each.description for each in fields if each and each.description):
            yield column, " Or: ".join(said)
