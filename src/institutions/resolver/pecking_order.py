"""The sources of cash, and the order in which an institution turns to them."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator

from clearing.credit.funding import Facility

Source = Literal[
    "cash",
    "collateral",
    "fund_shares",
    "loans",
    "repo",
    "unsecured",
    "sponsor",
    "sales",
    "central_bank",
]
DEFAULT_ORDER: tuple[Source, ...] = get_args(Source)
BORROW_THEN_SELL: tuple[Source, ...] = (*DEFAULT_ORDER[:-2], "central_bank", "sales")
"""The order of the presets that would sooner go to the central bank than sell."""
AUTOMATIC = DEFAULT_ORDER[:2]
"""Calls are paid from cash, and met with free collateral, as soon as they are made."""
FACILITIES: dict[Source, Facility] = {
    "repo": Facility.SECURED,
    "unsecured": Facility.UNSECURED,
    "central_bank": Facility.LAST_RESORT,
}


def _possible(order: list[Source]) -> list[Source]:
    if twice := next((source for source in order if order.count(source) > 1), None):
        raise ValueError(f"names {twice} twice: list each source once")
    automatic = [source for source in order if source in AUTOMATIC]
    if order[: len(automatic)] != automatic:
        raise ValueError(
            "cash and collateral are always used first: move them to the front. To keep a buffer "
            'of cash, add a constraint of type "cash"'
        )
    return order


PeckingOrder = Annotated[list[Source], AfterValidator(_possible)]
