"""From a plan to the opening state: accounts, markets, populations and their contracts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Accounts
from clearing.bookkeeping.ledger import DUST
from clearing.clock import Clock
from clearing.market_data.market import Asset, Market
from clearing.system import System
from institutions.assembly import Assembly, Tabled
from institutions.openings.held_to_maturity import CarriedAtCost, carry_shares_at_cost
from institutions.parts import Observer
from institutions.population import Population
from institutions.resolver.deadlines import LastTry
from instruments.margin_accounts import VariationMargin
from marketsim.opening_rows import (
    open_listed_contracts,
    open_listed_holdings,
    open_stated_equity,
    open_written_contract,
)
from marketsim.opening_warnings import (
    idle_benchmarks,
    never_closed_out,
    unasked_methods,
    unfelt_shocks,
    unreachable_facilities,
    warn_of_unrest,
)
from marketsim.scenario.plugin_errors import files_of
from marketsim.scenario.schema import Plan
from marketsim.script.stage import Stage
from marketsim.venue_watch import VenueWatch

Watch = Callable[[System, Callable[[], Any]], Any]
"""Carries out an action that puts the opening tables' rows on the ledger, and returns its value."""


def set_stage(plan: Plan, seed: int, tabled: Watch = lambda _, action: action()) -> Stage:
    settings, accounts, groups = plan.settings, Accounts(), {}
    for key, (kind, terms) in plan.populations.items():
        granted = plan.compositions[key].permissions
        groups[key] = accounts.add(terms.member_names(key), kind.type, granted)
    sectors = {
        sector: np.concatenate([np.zeros(0, np.int64), *(groups[k] for k in keys if k in groups)])
        for sector, keys in (plan.system.positions.sectors if plan.system else {}).items()
    }
    clock = Clock(settings.step_length, settings.steps_per_year)
    assets = {name: Asset(each.security, each.haircut) for name, each in plan.assets.items()}
    venues = {name: each.venue for name, each in plan.assets.items() if each.venue}
    market = Market(clock, seed, assets, settings.market)
    system = System(clock, seed, accounts, market, venues, settings.channels, settings.network)
    for venue in system.exchange.venues.values():
        if files_of(type(venue)):
            VenueWatch(venue)
    populations = {
        key: kind(key, terms, system, groups | sectors)
        for key, (kind, terms) in plan.populations.items()
        if terms.count
    }
    stage = Stage(system, populations, groups, settings.steps, plan.given, sectors=sectors)
    if plan.given is not None:
        populations[plan.given.settings.population].given = plan.given.sheets
        for warning in (*plan.given.warnings, *unfelt_shocks(plan, plan.given)):
            system.journal.warn(warning)

    assemblies = _assemble(stage, plan)
    _open_balance_sheets(stage, plan, lambda action: tabled(system, action))
    market.outstanding = -system.ledger.positions[OUTSIDE]
    for assembly in assemblies:
        assembly.start()
    for assembly in assemblies:
        assembly.start_last()
    system.defaults.start()
    idle = *idle_benchmarks(plan, market.view()), *never_closed_out(plan), *unasked_methods(plan)
    for warning in (*plan.warnings, *idle, *unreachable_facilities(plan, stage)):
        system.journal.warn(warning)
    warn_of_unrest(stage, plan)
    return stage


def _open_balance_sheets(stage: Stage, plan: Plan, tabled: Tabled) -> None:
    """First all assets, then all debts, and then capital."""
    system, listed, assemblies = stage.system, plan.system, stage.assemblies.values()
    at_cost = [np.zeros(0, dtype=np.int64)]
    if listed is not None:
        at_cost.append(tabled(partial(open_listed_holdings, system, listed.positions)))
    for assembly in assemblies:
        assembly.open("open_assets", tabled)
    for population in stage.populations.values():
        at_cost.append(tabled(partial(carry_shares_at_cost, population)))
    for rows in filter(len, at_cost):
        system.clock.env.process(CarriedAtCost(system, rows).process())
    if listed is not None:
        tabled(partial(open_listed_contracts, system, listed))
    for contract in plan.contracts.values():
        tabled(partial(open_written_contract, stage, contract))
    for stage_of_opening in ("open_borrowing", "open_capital"):
        for assembly in assemblies:
            assembly.open(stage_of_opening, tabled)
    _post_variation_margin(system)
    # Net assets are counted with every fund's shares at their opening value of 1.
    shares = np.flatnonzero(system.contracts.residual)
    system.ledger.reprice(shares, np.ones(len(shares)), "opening")
    if listed is not None:
        stated = partial(open_stated_equity, system, listed.positions, plan.settings.unit)
        stage.log.assumed += tabled(stated)
    for assembly in assemblies:
        assembly.close_books()
    system.value_contracts()


def _assemble(stage: Stage, plan: Plan) -> list[Assembly]:
    """Give each population its parts and its resolver."""
    peers: dict[str, list[Population[Any]]] = {}
    for key, owner in stage.populations.items():
        stage.assemblies[key] = Assembly(owner, plan.compositions[key])
        for observer in owner.parts_of(Observer):
            peers.setdefault(observer.type, []).append(owner)
            observer.join(peers[observer.type])
    assemblies = list(stage.assemblies.values())
    raising = [each.resolver.raising for each in assemblies]
    stage.system.before_missed_calls = LastTry(stage.system, raising)
    return assemblies


def _post_variation_margin(system: System) -> None:
    """A derivative that opens with a value has been margined up to now, with cash paid before."""
    table, ledger = system.contracts, system.ledger
    rows = np.flatnonzero(
        table.variation_margin & (np.abs(table.price) > DUST) & (table.notional > 0)
    )
    if len(rows):
        lenders, borrowers, value = table.lender[rows], table.borrower[rows], table.value[rows]
        losers, winners = np.where(value > 0, [borrowers, lenders], [lenders, borrowers])
        accounts = table.between(VariationMargin(), losers, winners)
        ledger.commit(ledger.batch("opening").resize(accounts, np.abs(value)))
