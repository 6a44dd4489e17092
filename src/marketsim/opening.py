"""From a plan to the opening state: accounts, markets, populations and their contracts."""

from functools import reduce
from operator import or_

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Accounts, Permission
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import DUST, LedgerError
from clearing.clock import Clock
from clearing.columns import ratio
from clearing.credit.collateral import lending_values
from clearing.market_data.market import Asset, Market
from clearing.system import System
from institutions.banking.held_to_maturity import CarriedAtCost
from institutions.opening import open_contracts
from institutions.strategy import follow
from instruments.errors import InputError
from instruments.margin_accounts import VariationMargin
from marketsim.opening_warnings import (
    idle_benchmarks,
    never_closed_out,
    unasked_methods,
    unfelt_shocks,
    warn_of_unrest,
)
from marketsim.scenario.plugin_errors import files_of
from marketsim.scenario.schema import ContractPlan, Plan
from marketsim.script.stage import Stage
from marketsim.venue_watch import VenueWatch


def set_stage(plan: Plan, seed: int) -> Stage:
    settings, accounts, groups = plan.settings, Accounts(), {}
    for key, (kind, terms) in plan.populations.items():
        granted = reduce(or_, (Permission[p.upper()] for p in terms.permissions), kind.permissions)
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

    for population in populations.values():
        population.open_assets()
    for population in populations.values():
        if population.settings.held_to_maturity:
            clock.env.process(CarriedAtCost(population).process())
    for contract in plan.contracts.values():
        _open_contract(stage, contract)
    for population in populations.values():
        population.open_borrowing()
    for population in populations.values():
        population.open_capital()
    _post_variation_margin(system)
    system.value_contracts()
    market.outstanding = -system.ledger.positions[OUTSIDE]
    for population in populations.values():
        population.start()
    _start_strategies(stage, plan)
    system.defaults.start()
    idle = *idle_benchmarks(plan, market.view()), *never_closed_out(plan), *unasked_methods(plan)
    for warning in idle:
        system.journal.warn(warning)
    warn_of_unrest(stage)
    return stage


def _start_strategies(stage: Stage, plan: Plan) -> None:
    for key, owner in stage.populations.items():
        if own := {name: each.attached(owner, name) for name, each in plan.strategies[key].items()}:
            stage.strategies[key] = own
            for strategy in own.values():
                strategy.start(owner)
            stage.system.clock.env.process(follow(owner, own))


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
