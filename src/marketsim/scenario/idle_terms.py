"""Terms that are valid one by one, but would be ignored in this contract."""

from collections.abc import Iterator

from instruments.contracts import Contract
from instruments.default_fund import DefaultFund
from instruments.errors import where_defined
from instruments.fund_shares import FundShare
from instruments.held_to_maturity import HeldToMaturity
from instruments.loans import Receivable
from instruments.margin_accounts import InitialMargin, VariationMargin
from instruments.pensions import PensionPromise
from instruments.swaps import InterestRateSwap
from marketsim.scenario.schema import Placement

_NO_INTEREST = (
    Receivable,
    DefaultFund,
    FundShare,
    HeldToMaturity,
    InitialMargin,
    PensionPromise,
    VariationMargin,
)
NEWER = ("matures_in", "cleared_by")
"""Keys of a placement that give way to a plug-in's own term, which may be the older."""
_ENGINES = {"notional", "name", *Placement.model_fields} - {*NEWER}


def idle_terms(terms: Contract, placement: Placement) -> Iterator[tuple[str, str]]:
    """Each such term, with what to tell the user."""
    if terms.collateral is None:
        secured = {
            "pledged": placement.pledged,
            "haircut": terms.haircut,
            "cash_margin": terms.cash_margin,
        }
        for term in filter(secured.get, secured):
            yield term, "needs `collateral`, to say which asset is pledged"
    if terms.spread and type(terms) is InterestRateSwap:
        yield "spread", "has no effect on this type: take it off `fixed_rate` instead"
    if terms.spread and type(terms) in _NO_INTEREST:
        yield "spread", f"has no effect, since a {terms.type} pays no interest: remove it"
    if placement.drawable and (terms.residual or not terms.funded):
        yield "drawable", "has no effect, since only a loan can be drawn on: remove it"
    if placement.cleared_by and terms.funded:
        yield "cleared_by", "has no effect, since only a derivative can be cleared: remove it"
    if placement.matures_in and not terms.term:
        yield "matures_in", "needs a `term` above 0: add one, or remove this"
    if not terms.funded and "amount" not in placement.model_fields_set:
        yield "amount", "is missing: add it, since only a loan can be drawn on later"
    kind = type(terms)
    for term in sorted(_ENGINES.intersection(kind.model_fields)):
        yield "type", f"{where_defined(kind)}: `{term}` is the engine's name: rename that term"
    if kind.residual and not kind.funded:
        yield "type", f"{where_defined(kind)}: a residual type is funded too: add funded = True"
