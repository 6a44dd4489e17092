"""What is amiss in an opening state, though it can be run."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.credit.margin import Margin
from clearing.system import System
from instruments.arrays import Ints
from instruments.swaps import InterestRateSwap
from instruments.view import MarketView
from marketsim.scenario.schema import Plan
from marketsim.scenario.table_settings import GivenBanks
from marketsim.script.market_events import FundamentalShock
from marketsim.script.stage import Stage


def unfelt_shocks(plan: Plan, given: GivenBanks) -> list[str]:
    events = (each for each in plan.events.values() if each.enabled)
    shocked = {each.asset for each in events if isinstance(each, FundamentalShock) and each.loss}
    return [
        f"the tables' banks hold no {asset}, so its shock reaches them only through others: map a "
        f"holding to it in tables.assets, or set tables.assumed_holdings.{asset}"
        for asset in sorted(shocked)
        if not np.any(given.sheets.holdings.get(asset, 0.0)) and plan.settings.network is None
    ]


def idle_benchmarks(plan: Plan, market: MarketView) -> list[str]:
    terms = (each.terms for each in plan.contracts.values())
    named = {each.benchmark for each in terms if isinstance(each, InterestRateSwap)}
    return [
        f"{name} does not move with yields, so it has no effect as a swap's benchmark: name a "
        "coupon_bond or a government_bond"
        for name in sorted(filter(None, named))
        if market.implied_curve(market.assets[name]) is market.curve
    ]


def never_closed_out(plan: Plan) -> list[str]:
    kinds = {each.terms.type for each in plan.contracts.values() if not each.terms.funded}
    return [
        f"a `network` rule values loans alone: if a party to a contract of type {kind} fails, its "
        "payments stop and nothing is closed out"
        for kind in sorted(kinds)
        if plan.settings.network is not None
    ]


def unasked_methods(plan: Plan) -> list[str]:
    """Methods that a type of contract defines, and that the engine never calls on its kind."""
    said = []
    for kind in dict.fromkeys(type(each.terms) for each in plan.contracts.values()):
        if kind.funded and kind._overrides("ends"):
            said.append(f"{kind.__name__}.ends has no effect on a loan: remove `funded = True`")
        if not kind.residual and kind._overrides("redeem"):
            said.append(f"{kind.__name__}.redeem has no effect: add `residual = True`")
    return said


def warn_of_unrest(stage: Stage) -> None:
    """A system that is in trouble before any shock would pass its failures off as contagion."""
    system, table, ledger = stage.system, stage.system.contracts, stage.system.ledger
    doomed = system.defaults.insolvent() & ~system.accounts.may(Permission.NEGATIVE_EQUITY)
    _warn(system, np.flatnonzero(doomed), "insolvent at the opening")
    breach = system.defaults.in_breach() & ~doomed
    _warn(system, np.flatnonzero(breach), "below the minimum capital at the opening")
    rows, shortfalls = Margin(ledger).shortfalls()
    lacking = np.bincount(table.pair[rows], shortfalls, table.pairs)[table.pair[rows]]
    short = np.unique(table.borrower[rows][lacking > TOLERANCE * ledger.size[table.borrower[rows]]])
    _warn(system, short[short != OUTSIDE], "short of pledged collateral at the opening")
    stage.log.in_trouble.update(np.flatnonzero(doomed | breach).tolist(), short.tolist())
    for asset, venue in system.exchange.venues.items():
        held = ledger.positions[OUTSIDE + 1 :, asset]
        if held.any() and venue.lot > 0.5 * np.median(np.abs(held[held != 0])):
            name = ledger.assets[asset]
            reason = f"most holdings of {name} are under two lots: lower assets.{name}.venue.lot"
            system.journal.warn(reason)


def _warn(system: System, accounts: Ints, state: str) -> None:
    if len(accounts):
        names = ", ".join(system.accounts.names[each] for each in accounts[:3])
        more = f" and {len(accounts) - 3} more" if len(accounts) > 3 else ""
        system.journal.warn(f"{state}: {names}{more}")
