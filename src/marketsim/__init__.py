"""A discrete-event financial market engine: order books and credit on one audited ledger."""

import importlib
from typing import TYPE_CHECKING

from marketsim._api import MODULES as _MODULES
from marketsim._api import TOOLKITS as _TOOLKITS
from marketsim._forks import watch_forks as _watch_forks
from marketsim._shadowing import refuse_shadowing as _refuse_shadowing

_refuse_shadowing()
_watch_forks()

_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if TYPE_CHECKING:
    from pydantic import Field as Field

    from clearing.bookkeeping.accounts import Permission as Permission
    from clearing.bookkeeping.ledger import AuditError as AuditError
    from clearing.bookkeeping.ledger import LedgerError as LedgerError
    from clearing.clock import Phase as Phase
    from clearing.market_data.impact import average_impact as average_impact
    from clearing.market_data.impact import liquidation_cost as liquidation_cost
    from clearing.market_data.impact import price_impact as price_impact
    from clearing.market_data.volatility import ewma_covariance as ewma_covariance
    from clearing.order_book.book import BUY as BUY
    from clearing.order_book.book import SELL as SELL
    from clearing.order_book.book import OrderBook as OrderBook
    from clearing.venues.schedules import Demand as Demand
    from clearing.venues.schedules import Schedule as Schedule
    from clearing.venues.venue import NO_ORDER as NO_ORDER
    from clearing.venues.venue import Close as Close
    from clearing.venues.venue import Fills as Fills
    from clearing.venues.venue import Orders as Orders
    from clearing.venues.venue import Venue as Venue
    from institutions.constraints.constraint import Constraint as Constraint
    from institutions.constraints.constraint import Relief as Relief
    from institutions.population import Population as Population
    from institutions.resolver.intentions import Intentions as Intentions
    from institutions.settings import PopulationSettings as PopulationSettings
    from institutions.strategy import Fill as Fill
    from institutions.strategy import Strategy as Strategy
    from instruments.contracts import Contract as Contract
    from instruments.contracts import Contracts as Contracts
    from instruments.errors import InputError as InputError
    from instruments.securities import Security as Security
    from instruments.terms import AssetName as AssetName
    from instruments.terms import InstitutionName as InstitutionName
    from instruments.terms import Terms as Terms
    from instruments.view import MarketView as MarketView
    from marketsim import reproduction as reproduction
    from marketsim import stability as stability
    from marketsim import stylised_facts as stylised_facts
    from marketsim import testing as testing
    from marketsim.experiments.attribution import Attribution as Attribution
    from marketsim.experiments.attribution import attribute_losses as attribute_losses
    from marketsim.experiments.comparison import compare as compare
    from marketsim.experiments.comparison_result import Comparison as Comparison
    from marketsim.experiments.design import Between as Between
    from marketsim.experiments.explanation import Explanation as Explanation
    from marketsim.experiments.explanation import explain as explain
    from marketsim.experiments.reverse import ReverseStress as ReverseStress
    from marketsim.experiments.reverse import reverse_stress as reverse_stress
    from marketsim.experiments.sweep_result import Sweep as Sweep
    from marketsim.experiments.sweep_result import load_sweep as load_sweep
    from marketsim.experiments.sweeps import sweep as sweep
    from marketsim.inputs.banking_system import BankingSystem as BankingSystem
    from marketsim.inputs.eba import read_eba as read_eba
    from marketsim.inputs.eba_options import EbaOptions as EbaOptions
    from marketsim.inputs.networks import generate_network as generate_network
    from marketsim.inputs.options import ReadOptions as ReadOptions
    from marketsim.inputs.prices import read_prices as read_prices
    from marketsim.inputs.stress_tables import read_banking_system as read_banking_system
    from marketsim.reproduction.outcome import Reproduction as Reproduction
    from marketsim.reproduction.running import reproduce as reproduce
    from marketsim.risk.backtest import backtest_var as backtest_var
    from marketsim.risk.var import expected_shortfall as expected_shortfall
    from marketsim.risk.var import value_at_risk as value_at_risk
    from marketsim.run_result import Result as Result
    from marketsim.run_result import load as load
    from marketsim.scenario.figures import figure as figure
    from marketsim.scenario.scenario import Scenario as Scenario
    from marketsim.script.event import Event as Event
    from marketsim.script.stage import Stage as Stage
    from marketsim.simulation import Simulation as Simulation
    from marketsim.simulation import run as run
    from marketsim.stress_tests.stress import StressResult as StressResult
    from marketsim.stress_tests.stress import stress as stress
    from marketsim.workbook.files import write_system as write_system
    from marketsim.workbook.opening import opening_tables as opening_tables

    __version__: str
else:
    __all__ = sorted([*_HOMES, *_TOOLKITS])

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("marketsim")
        if name in _TOOLKITS:
            return importlib.import_module(f"marketsim.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'marketsim' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
