"""A stress test as a scenario of the engine. A step is a round: fill, mark, clear, test."""

import math
from dataclasses import replace
from typing import Any

import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.errors import InputError, unknown
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.names import unknown_among
from marketsim.scenario.scenario import Scenario
from marketsim.stress_tests.options import StressOptions

REFERENCE_SALE = 0.05
_RECORDED_ROWS = 200_000
"""A system larger than this keeps its state at the opening and the end only."""


def has_fire_sales(data: BankingSystem, options: StressOptions) -> bool:
    return options.asks_for_fire_sales() or bool(data.turnover)


def defaults_on_breach(data: BankingSystem, options: StressOptions) -> bool:
    """Whether --breach-is-default was given, and can have an effect."""
    can_breach = has_fire_sales(data, options) and options.fail_below > 0
    return options.breach_is_default and can_breach and options.has_default_costs()


def check(data: BankingSystem, options: StressOptions) -> None:
    banks = set(data.banks)
    faults = [
        f"--fail: {unknown_among('bank', name, pl.Series(data.banks))}"
        for name in options.fail
        if name not in banks
    ]
    faults += [
        f"--price-shock: {unknown('asset', name, data.assets)}"
        + ("" if data.assets else ": give --holdings")
        for name in options.price_shock
        if name not in data.assets
    ]
    if OUTSIDE_NAME in banks:
        faults.append(f"--banks: {OUTSIDE_NAME} is our name for all outsiders: rename that bank")
    if (
        has_fire_sales(data, options)
        and options.target < options.fail_below < options.delever_below
    ):
        faults.append("--target: is below --fail-below, so no bank would ever shrink: raise it")
    if "cash" in data.assets:
        faults.append("--holdings: has an asset named cash: make it a column of the banks' table")
    if has_fire_sales(data, options) and options.delever_below:
        faults += [
            f"fire sales need each bank's {column}: add that column to the banks, or give {option}"
            for column, option in (
                ("cash", "--cash-share"),
                ("short_term_debt", "--short-term-share"),
            )
            if getattr(data, column) is None
        ]
    if data.turnover and options.impact is None:
        faults += [
            f"{name} has no turnover: add it to the table, or give --impact for such assets"
            for name, held in zip(data.assets, data.holdings.sum(axis=0), strict=True)
            if held and name not in data.turnover
        ]
    if faults:
        raise InputError("\n".join(faults))


def scenario_for(data: BankingSystem, options: StressOptions, record: str = "all") -> Scenario:
    fire_sales = has_fire_sales(data, options)
    key, other = _unused("banks", data.banks), _unused("other_assets", data.assets)
    assets: dict[str, Any] = {name: {"type": "loan_book"} for name in (*data.assets, other)}
    banks: dict[str, Any] = {"type": "bank", "opening": {"repayable": True, "insured": 1.0}}
    banks |= dict.fromkeys(("leverage_limit", "liquidity", "hoarding"), False)
    if fire_sales:
        for name, held in zip(data.assets, data.holdings.sum(axis=0).tolist(), strict=True):
            if held:
                assets[name] = {"type": "securitised", "venue": _venue(data, options, name, held)}
        banks |= {"fail_below": options.fail_below, "liquidation": {"max_discount": 1.0}}
        if options.delever_below:
            banks["deleveraging"] = {"below": options.delever_below, "target": options.target}
    events: list[dict[str, Any]] = [{"type": "table_losses"}]
    events += [
        {"type": "fundamental_shock", "asset": _literal(a), "loss": s}
        for a, s in options.price_shock.items()
    ]
    events += [
        {"type": "default", "institution": _literal(bank)} for bank in dict.fromkeys(options.fail)
    ]
    small = len(data.amounts) + data.holdings.size + len(data.banks) <= _RECORDED_ROWS
    document = {
        "description": "A contagion stress test.",
        "steps": options.rounds if fire_sales else 1,
        "stop_at_rest": True,
        "record": record,
        "record_every": 1 if small else options.rounds,
        "network": options.clearing_rule.model_dump()
        | {"breach_is_default": defaults_on_breach(data, options)},
        "bankruptcy": {"pace": 1.0, "max_discount": 1.0, "cost": False, "recall": 0.0},
        "tables": {"population": key, "other_assets": other},
        "assets": assets,
        "populations": {key: banks},
        "events": [{"step": 1} | event for event in events],
    }
    if options.unit:
        document["unit"] = _literal(options.unit)
    said = (*data.assumptions, *_assumptions(data, options))
    return Scenario(document, name="stress", banks=replace(data, assumptions=said))


def _venue(data: BankingSystem, options: StressOptions, asset: str, held: float) -> dict[str, Any]:
    venue = {"type": "outside_buyer", "law": "exponential", "fills_at": "midpoint"}
    if asset in data.turnover:
        reach = options.depth_constant * math.sqrt(options.liquidation_days)
        return venue | {"depth": reach * data.turnover[asset] / data.volatility[asset]}
    return venue | {
        "depth": held,
        "strength": -math.log1p(-(options.impact or 0.0)) / REFERENCE_SALE,
    }


def _assumptions(data: BankingSystem, options: StressOptions) -> list[str]:
    said = []
    if options.fail or options.rank:
        said.append(
            f"A bank that is made to fail pays other banks {options.recovery * 100:g}% of what it "
            "owes them, whatever the rule: --recovery sets this."
        )
    if not has_fire_sales(data, options):
        return [*said, "There are no fire sales, and a bank fails when it has no equity."]
    said += [
        f"A bank fails below a capital ratio of {options.fail_below * 100:g}% and sells all its "
        f"holdings. Below {options.delever_below * 100:g}% it shrinks towards "
        f"{options.target * 100:g}%."
    ]
    if options.fail_below and len(data.amounts):
        said.append(f"A bank that fails while still solvent {_what_it_pays(data, options)}.")
    if data.turnover:
        said.append(
            f"Market depth is {options.depth_constant:g} x daily turnover x the square root of "
            f"{options.liquidation_days:g} days / daily volatility."
        )
    if set(data.assets) - set(data.turnover):
        which = "an asset without turnover" if data.turnover else "an asset"
        fall = (options.impact or 0.0) * 100
        said.append(f"Selling 5% of the banks' holdings of {which} lowers its price by {fall:g}%.")
    return said


def _what_it_pays(data: BankingSystem, options: StressOptions) -> str:
    if not defaults_on_breach(data, options):
        if options.rule == "debtrank":
            return "pays other banks in proportion to the equity that it has left"
        return "pays other banks in full"
    if options.rule == "rogers-veraart":
        return "is in default, and its creditors share what is recovered of its assets"
    share = options.recovery if options.rule == "furfine" else 0.0
    return f"is in default, and pays other banks {share * 100:g}% of what it owes them"


def _literal(name: str) -> str:
    return f"${name}" if name.startswith("$") else name


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_"
    return name
