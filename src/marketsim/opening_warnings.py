"""What is amiss in an opening state, though it can be run."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.columns import total
from clearing.credit.collateral import borrowing_power
from clearing.credit.margin import Margin
from clearing.system import System
from institutions.authorities.central_bank import AssetPurchases, LastResortLending
from institutions.constraints.constraint import Constraint
from institutions.constraints.var import VarCover
from institutions.strategies.collateral_buffer import BufferKeeping
from institutions.strategies.sponsors import Sponsor
from institutions.strategy import Strategy
from instruments.arrays import Ints
from instruments.swaps import InterestRateSwap
from instruments.view import MarketView
from marketsim.scenario.plugin_errors import files_of
from marketsim.scenario.schema import Plan
from marketsim.scenario.table_settings import GivenBanks
from marketsim.script.institution_events import CutLine, Withdrawal
from marketsim.script.market_events import FundamentalShock
from marketsim.script.stage import Stage

_CUSHION_STEPS = 20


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
    named = {each.benchmark for each in plan.contract_terms if isinstance(each, InterestRateSwap)}
    return [
        f"{name} does not move with yields, so it has no effect as a swap's benchmark: name a "
        "coupon_bond or a government_bond"
        for name in sorted(filter(None, named))
        if market.implied_curve(market.assets[name]) is market.curve
    ]


def never_closed_out(plan: Plan) -> list[str]:
    kinds = {each.type for each in plan.contract_terms if not each.funded}
    return [
        f"a `network` rule values loans alone: if a party to a contract of type {kind} fails, its "
        "payments stop and nothing is closed out"
        for kind in sorted(kinds)
        if plan.settings.network is not None
    ]


def unasked_methods(plan: Plan) -> list[str]:
    """Methods that a type of contract defines, and that the engine never calls on its kind."""
    said = []
    for kind in dict.fromkeys(type(each) for each in plan.contract_terms):
        if kind.funded and kind._overrides("ends"):
            said.append(f"{kind.__name__}.ends has no effect on a loan: remove `funded = True`")
        if not kind.residual and kind._overrides("redeem"):
            said.append(f"{kind.__name__}.redeem has no effect: add `residual = True`")
    return said


def unreachable_facilities(plan: Plan, stage: Stage) -> list[str]:
    """Lenders of last resort, and sponsors, that those whom they are meant for cannot draw on."""
    said = []
    for key, owner in stage.populations.items():
        resolver = stage.assemblies[key].resolver
        asked = "sponsor" in resolver.raising.order or owner.parts_of(BufferKeeping)
        if owner.parts_of(Sponsor) and not asked:
            said.append(f'the sponsor of {key} is never asked: add "sponsor" to its pecking_order')
        buys = any(each.buys for each in owner.parts_of(AssetPurchases))
        for facility in owner.parts_of(LastResortLending):
            borrowers = sorted(set(facility.borrowers) - {key})
            if not (borrowers and facility.collateral):
                if borrowers or facility.collateral or not buys:
                    said.append(f"{key} can lend to nobody: give it `borrowers` and `collateral`")
                continue
            for name in filter(stage.populations.__contains__, borrowers):
                if why := _why_not_borrowing(plan, stage, name, facility):
                    said.append(f"{name} cannot borrow from {key}: {why}")
    return said


def _why_not_borrowing(plan: Plan, stage: Stage, key: str, facility: LastResortLending) -> str:
    system, owner, resolver = stage.system, stage.populations[key], stage.assemblies[key].resolver
    strategies = owner.parts_of(Strategy)
    by_itself = [each for each in strategies if each.asks_last_resort]
    # What a plug-in asks for cannot be known.
    may_ask = any(files_of(type(each)) for each in (owner, *strategies)) or by_itself
    if "central_bank" not in resolver.raising.order and (
        resolver.raising.order_is_chosen or not may_ask
    ):
        return 'it never asks, so give it a pecking_order that has "central_bank"'
    assets = [system.market.index[name] for name in facility.collateral]
    if not np.any(system.ledger.positions[owner.accounts][:, assets] > 0):
        return f"it opens with no {' or '.join(facility.collateral)} to pledge"
    table, rows = system.contracts, system.graph.debts_of(owner.accounts)
    lenders = table.lender[rows[table.funded[rows]]]
    cut_off = any(isinstance(e, Withdrawal | CutLine) and e.enabled for e in plan.events.values())
    only_outside = np.all(lenders[~system.funding.last_resort[lenders]] == OUTSIDE)
    if any(each.keeps_to_room for each in by_itself) and only_outside and not cut_off:
        return (
            "the rest of the world lends whatever it asks, so give it a `lender` with limits, or "
            "script a withdrawal or a cut_line"
        )
    return ""


def warn_of_unrest(stage: Stage, plan: Plan) -> None:
    """A system that is in trouble before any shock would pass its failures off as contagion."""
    system, table, ledger = stage.system, stage.system.contracts, stage.system.ledger
    doomed = system.defaults.insolvent() & ~system.accounts.may(Permission.NEGATIVE_EQUITY)
    _warn(system, np.flatnonzero(doomed), "insolvent at the opening")
    breach = system.defaults.in_breach() & ~doomed
    short_of_capital = (
        ledger.capital() < system.defaults.least_capital * ledger.balance_sheet().assets
    )
    for minimum, which in (
        ("the minimum capital", short_of_capital),
        ("a fail_below", ~short_of_capital),
    ):
        _warn(system, np.flatnonzero(breach & which), f"below {minimum} at the opening")
    for key, assembly in stage.assemblies.items():
        for entry, part in zip(plan.compositions[key].entries, assembly.parts, strict=True):
            if isinstance(part, Constraint) and plan.system is not None:
                part.name_eased(assembly.owner, entry.name)
            if not isinstance(part, Constraint) or entry.written is None:
                continue
            if not part.checked(assembly.owner)[1].any() and isinstance(part, VarCover):
                system.journal.warn(
                    f"{key} opens with nothing that its constraint {entry.name} counts as at risk, "
                    "which is contracts, and holdings that have a venue and a volatility"
                )
            if part.acts:
                acting = assembly.owner.accounts[part.must_act(assembly.owner)]
                state = f"below the acting level of its constraint {entry.name} at the opening"
                _warn(system, acting[~(doomed | breach)[acting]], state)
    rows, shortfalls = Margin(ledger).shortfalls()
    lacking = np.bincount(table.pair[rows], shortfalls, table.pairs)[table.pair[rows]]
    short = np.unique(table.borrower[rows][lacking > TOLERANCE * ledger.size[table.borrower[rows]]])
    _warn(system, short[short != OUTSIDE], "short of pledged collateral at the opening")
    if plan.system is not None:
        bare = np.setdiff1d(_without_cushion(system), short)
        _warn(system, bare, "too little cash or free collateral to pay interest on its repo")
        short = np.append(short, bare)
    stage.log.in_trouble.update(np.flatnonzero(doomed | breach).tolist(), short.tolist())
    for asset, venue in system.exchange.venues.items():
        held = ledger.positions[OUTSIDE + 1 :, asset]
        if held.any() and venue.lot > 0.5 * np.median(np.abs(held[held != 0])):
            name = ledger.assets[asset]
            reason = f"most holdings of {name} are under two lots: lower assets.{name}.venue.lot"
            system.journal.warn(reason)


def _without_cushion(system: System) -> Ints:
    """Those who must soon sell, with no shock, merely to carry their secured debt."""
    table, ledger, count = system.contracts, system.ledger, len(system.accounts)
    rows = np.flatnonzero(table.funded & (table.collateral != UNSECURED) & (table.notional > 0))
    interest = total(table.borrower[rows], (table.notional * table.rate)[rows], count)
    shares = total(table.lender, table.value * table.residual, count)
    cushion = ledger.spendable() + shares + borrowing_power(ledger, rows)
    return np.flatnonzero(cushion < _CUSHION_STEPS * system.clock.year_fraction * interest)


def _warn(system: System, accounts: Ints, state: str) -> None:
    if len(accounts):
        system.journal.warn(f"{state}: {system.accounts.named(accounts)}")
