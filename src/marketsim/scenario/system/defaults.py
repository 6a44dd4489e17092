"""What a system is assumed to be like, where neither its tables nor a scenario say."""

import datetime
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from clearing.market_data.haircuts import HaircutRule
from clearing.market_data.market import MarketSettings
from clearing.venues.book_venue import BookSettings
from institutions.presets.funds import CashBuffer, PensionFundSettings
from institutions.strategies.collateral_buffer import CollateralBuffer
from institutions.strategies.intermediation import InventoryLimit, RepoLimit
from institutions.strategies.leverage import LeverageTarget
from institutions.strategies.saving import OutsideRedemptions
from instruments.bonds import CouponBond
from instruments.contracts import Contract
from instruments.securities import GovernmentBond
from instruments.swaps import InterestRateSwap
from marketsim.scenario.depth import DEPTH_CONSTANT, LIQUIDATION_DAYS, Depth

STEPS = 20
FUNDS = ("money_fund", "open_ended_fund")
ACCUSTOMED = 0.8
_MARGIN_FLOOR = 0.01
_YIELD_VOLATILITY, _PRICE_VOLATILITY, _USUAL_YIELD = 0.0005, 0.01, 0.04


class Default(NamedTuple):
    keys: tuple[str, ...]
    value: Any
    """None if the type's own default serves, and need only be told."""
    said: str = ""
    of: str = ""
    """What it is said of, to be listed with the others of which the same is said."""


def _default(model: Any, term: str) -> Any:
    return model.model_fields[term].default


def of_run() -> list[Default]:
    start = _default(MarketSettings, "start")
    return [
        Default(("market", "news"), False, "Prices move only with the paths, events and trades."),
        Default(("market", "rate"), None, "The policy rate is 0."),
        Default(("market", "start"), None, f"Maturities are counted from {start}."),
    ]


def of_sector(sector: str, key: str) -> Iterator[Default]:
    eased = f"A limit is eased to {ACCUSTOMED:.0%} of a firm's opening level, if that is lower."
    redeem = (
        f"Outside investors redeem {_default(OutsideRedemptions, 'sensitivity'):g}% of a fund "
        "for each 1% that it loses."
    )
    cash = (
        f"Insurers and open-ended funds keep {_default(CashBuffer, 'kept'):.0%} of their opening "
        "ratio of cash."
    )
    waits = "{:g} to {:g}".format(*_default(PensionFundSettings, "top_up_steps"))
    defaults: dict[str, list[tuple[str, Any, str]]] = {
        "bank": [
            ("accustomed", ACCUSTOMED, eased),
            (
                "repo_limit",
                {"assumed": True},
                f"A bank adds at most {_default(RepoLimit, 'headroom'):.0%} of its capital to its "
                "repo lending, and that ceiling falls with its capital.",
            ),
            (
                "market_making",
                {"assumed": True},
                f"A bank takes on at most {_default(InventoryLimit, 'capital_share'):.0%} of its "
                "capital as a market maker.",
            ),
        ],
        "hedge_fund": [
            (
                "target",
                None,
                "A hedge fund cuts back once its leverage is "
                f"{_default(LeverageTarget, 'band'):.0%} above its opening level.",
            )
        ],
        "money_fund": [
            ("accustomed", ACCUSTOMED, eased),
            ("openings.outside_shares", {"type": "outside_shares", "shares": {"grace": 1}}, ""),
            ("strategies.outside_redemptions", {"type": "outside_redemptions"}, redeem),
        ],
        "open_ended_fund": [("sensitivity", None, redeem), ("cash_buffer", None, cash)],
        "insurer": [("cash_buffer", None, cash)],
        "pension_fund": [
            ("buffer.accustomed", ACCUSTOMED, eased),
            (
                "buffer.basis_points",
                None,
                "An LDI fund asks its scheme for cash once its spare collateral would not cover "
                f"a rise of {_default(CollateralBuffer, 'basis_points'):g}bp.",
            ),
            ("top_up_steps", None, f"A pension scheme takes {waits} steps to send cash."),
            ("strategies.cash_management.borrows", False, ""),
        ],
        "central_counterparty": [
            (
                "borrowed_at_opening",
                True,
                "Opening margin and default fund contributions are on top of the listed cash, and "
                "are borrowed from the rest of the world.",
            ),
            (
                "margin.floor",
                _MARGIN_FLOOR,
                f"Initial margin is a VaR, and at least {_MARGIN_FLOOR:.0%} of the exposure.",
            ),
        ],
    }
    for path, value, said in defaults.get(sector, ()):
        yield Default(("populations", key, *path.split(".")), value, said)


def of_issuer(key: str) -> Default:
    """For a population that is no fund by its type, and yet has issued shares."""
    part = {"type": "outside_shares", "issuers_only": True}
    return Default(("populations", key, "openings", "outside_shares"), part)


def of_asset(
    name: str, terms: Mapping[str, Any], cleared: Collection[str], lent_on: Collection[str]
) -> Iterator[Default]:
    """`cleared` are the assets that cleared contracts name, and `lent_on` those that secure a
    contract with no haircut of its own."""
    still = "Haircuts move only with the paths and events."
    yield Default(("assets", name, "haircut", "volatility_weight"), 0.0, still)
    yield Default(("assets", name, "haircut", "spread_weight"), 0.0)
    if name in lent_on:
        said = f"With none given, the haircut is {_default(HaircutRule, 'base'):.0%}"
        yield Default(("assets", name, "haircut", "base"), None, said, name)
    if name in cleared:
        volatility, said = _usual_volatility(terms), "The daily volatility for initial margin"
        yield Default(("assets", name, "volatility"), volatility, said, f"{name} {volatility:.2%}")
    if terms["type"] == GovernmentBond.type:
        said = f"With none given, the duration is {_default(GovernmentBond, 'duration'):g} years"
        yield Default(("assets", name, "duration"), None, said, name)
    if terms["type"] in (CouponBond.type, GovernmentBond.type):
        yield Default(("assets", name, "coupon"), None, "With none given, the coupon is 0", name)
    if terms.keys() & Depth.model_fields:
        recovery = _default(BookSettings, "recovery")
        said = f"A price recovers {recovery:.0%} of its gap to the fundamental in each step."
        yield Default(("assets", name, "venue", "recovery"), None, said)
    if "turnover" in terms:
        said = (
            f"Market depth is {DEPTH_CONSTANT:g} x daily turnover x the square root of "
            f"{LIQUIDATION_DAYS:g} days / daily volatility."
        )
        yield Default(("assets", name, "depth"), None, said)


def of_contracts(kinds: Iterable[tuple[type[Contract], Collection[str]]]) -> list[str]:
    """What is said of the blanks in rows of these types, which have these terms filled in."""
    said = set()
    for kind, given in kinds:
        if "grace" not in given:
            said.add("With no grace given, a call must be met on its day.")
        if kind.funded and not kind.residual and "spread" not in given:
            said.add("With no spread given, a loan bears the policy rate.")
        if kind.funded and not kind.residual and "term" not in given:
            steps = _default(kind, "term")
            length = {0: "on demand", 1: "overnight"}.get(steps, f"for {steps:,} steps")
            said.add(f"With no term given, a contract of type {kind.type} is {length}.")
        if kind is InterestRateSwap and "fixed_rate" not in given:
            said.add("With no fixed_rate given, a swap opens at a value of 0.")
    return sorted(said)


def _usual_volatility(terms: Mapping[str, Any]) -> float:
    years = terms.get("maturity")
    if isinstance(years, datetime.date):
        years = (years - _default(MarketSettings, "start")).days / 365
    if isinstance(years, int | float) and years > 0:
        return round(_YIELD_VOLATILITY * -math.expm1(-_USUAL_YIELD * years) / _USUAL_YIELD, 6)
    if terms["type"] != GovernmentBond.type:
        return _PRICE_VOLATILITY
    duration = terms.get("duration", _default(GovernmentBond, "duration"))
    is_sound = isinstance(duration, int | float) and 0 <= duration <= 50
    return round(_YIELD_VOLATILITY * float(duration), 6) if is_sound else 0.0
