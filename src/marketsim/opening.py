"""From a plan to the opening state: accounts, markets, populations and their contracts."""

from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Accounts
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import DUST, LedgerError
from clearing.clock import Clock
from clearing.columns import ratio
from clearing.credit.collateral import lending_values
from clearing.market_data.market import Asset, Market
from clearing.system import System
from institutions.assembly import Assembly
from institutions.openings.contracts import open_contracts
from institutions.openings.held_to_maturity import CarriedAtCost
from institutions.parts import Observer
from institutions.population import Population
from institutions.resolver.deadlines import LastTry
from instruments.errors import InputError
from instruments.margin_accounts import VariationMargin
from marketsim.opening_warnings import (
    idle_benchmarks,
    never_closed_out,
    unasked_methods,
    unfelt_shocks,
    unreachable_facilities,
    warn_of_unrest,
)
from marketsim.scenario.plugin_errors import files_of
from marketsim.scenario.schema import ContractPlan, Plan
from marketsim.script.stage import Stage
from marketsim.venue_watch import VenueWatch


def set_stage(plan: Plan, seed: int) -> Stage:
    settings, accounts, groups = plan.settings, Accounts(), {}
    for key, (kind, terms) in plan.populations.items():
        granted = plan.compositions[key].permissions
        groups[key] = accounts.add(terms.member_names(key), kind.type, granted)
    clock = Clock(settings.step_length, settings.steps_per_year)
    assets = {name: Asset(each.security, each.haircut) for name, each in plan.assets.items()}
    venues = {name: each.venue for name, each in plan.assets.items() if each.venue}
    market = Market(clock, seed, assets, settings.market)
    system = System(clock, seed, accounts, market, venues, settings.channels, settings.network)
    for venue in system.exchange.venues.values():
        if files_of(type(venue)):
            VenueWatch(venue)
    populations = {
        key: kind(key, terms, system, groups)
        for key, (kind, terms) in plan.populations.items()
        if terms.count
    }
    stage = Stage(system, populations, groups, settings.steps, plan.given)
    if plan.given is not None:
        populations[plan.given.settings.population].given = plan.given.sheets
        for warning in (*plan.given.warnings, *unfelt_shocks(plan, plan.given)):
            system.journal.warn(warning)

    assemblies = _assemble(stage, plan)
    for assembly in assemblies:
        assembly.open("open_assets")
    for population in populations.values():
        if population.settings.held_to_maturity:
            clock.env.process(CarriedAtCost(population).process())
    for contract in plan.contracts.values():
        _open_contract(stage, contract)
    for stage_of_opening in ("open_borrowing", "open_capital"):
        for assembly in assemblies:
            assembly.open(stage_of_opening)
    _post_variation_margin(system)
    system.value_contracts()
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


def _open_contract(stage: Stage, contract: ContractPlan) -> None:
    system, table, ledger = stage.system, stage.system.contracts, stage.system.ledger
    terms, placement = contract.terms, contract.placement
    sides = stage.accounts_of(placement.lender), stage.accounts_of(placement.borrower)
    lenders, borrowers = np.repeat(sides[0], len(sides[1])), np.tile(sides[1], len(sides[0]))
    apart = lenders != borrowers
    usual = terms.credit_line or not placement.amount
    drawable = usual if placement.drawable is None else placement.drawable
    drawable &= terms.funded and not terms.residual
    try:
        rows = open_contracts(
            system, terms, lenders[apart], borrowers[apart], placement.amount, drawable=drawable
        )
    except ValueError as error:
        raise InputError(f"{contract.place}: {error}") from error
    if terms.collateral is None:
        return
    needed = np.maximum(table.ask("margin")[rows], 0.0)
    enough = ratio(needed, lending_values(table, rows, ledger.prices))
    units = enough if placement.pledged is None else placement.pledged
    no_cash = ledger.may_go_negative[table.borrower[rows], CASH]
    excused = no_cash & ((table.collateral[rows] == CASH) | ~table.funded[rows])
    try:
        ledger.commit(ledger.batch("opening").pledge(rows, units * ~excused))
    except LedgerError as error:
        raise InputError(
            f"{contract.place}: {str(error).removeprefix('step 0: opening: ')}: lower the amount, "
            f"or give the borrower more {terms.collateral} in its holdings"
        ) from None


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
