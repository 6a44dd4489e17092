"""Investors, traders and savers."""

from institutions.observers.markets import RunSize
from institutions.preset import Preset
from institutions.settings import MakerSettings, PopulationSettings, TakerSettings
from institutions.strategies.bank_runs import BankRunning
from institutions.strategies.fund_runs import GateWatching
from institutions.strategies.investing import NoiseTrading, ValueInvesting
from institutions.strategies.saving import DepositFlight, FundFlight


class ValueInvestors(Preset):
    """Post ladders around the fundamental, lower as their cash runs down. New money is slow."""

    type = "value_investor"
    Settings = MakerSettings
    made_of = (ValueInvesting,)


class NoiseTraders(Preset):
    """Send one order of random size and side in each asset, every step."""

    type = "noise_trader"
    Settings = TakerSettings
    made_of = (NoiseTrading,)


class Depositors(Preset):
    """Withdraw uninsured deposits from weak banks."""

    type = "depositor"
    Settings = PopulationSettings
    made_of = (DepositFlight,)


class RunningDepositors(Preset):
    """Run on banks that they doubt, that others are leaving, or that resemble a failed one."""

    type = "running_depositor"
    Settings = PopulationSettings
    made_of = (BankRunning, RunSize)


class FundInvestors(Preset):
    """Redeem money fund shares when prices fall and institutions fail."""

    type = "fund_investor"
    Settings = PopulationSettings
    made_of = (FundFlight,)


class WaryInvestors(Preset):
    """Redeem fund shares in proportion to the cost of staying, less the cost of leaving."""

    type = "wary_investor"
    Settings = PopulationSettings
    made_of = (GateWatching,)
