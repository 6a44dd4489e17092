"""Warnings about a stress test's options, data and results."""

import numpy as np

from marketsim.formatting import plural
from marketsim.inputs.banking_system import BankingSystem
from marketsim.stress_tests.cascade import Cascade
from marketsim.stress_tests.model import defaults_on_breach, has_fire_sales
from marketsim.stress_tests.options import StressOptions


def stress_warnings(
    data: BankingSystem, system: BankingSystem, options: StressOptions, cascade: Cascade
) -> list[str]:
    """The warnings for a finished stress test.

    `data` is the banking system as it was read, and `system` has any network reconstructed.
    """
    said = [f"{name} has no effect here" for name in options.unused(data)]
    shocked = system.losses.any() or any(options.price_shock.values())
    if not (shocked or options.fail or options.rank):
        said.append("there is no shock: give --shock, --price-shock or --fail")
    fire_sales = has_fire_sales(system, options)
    if not len(system.amounts) and (options.fail or options.rank or not fire_sales):
        said.append(
            "there are no interbank exposures, so no loss can spread through them: give "
            "--exposures, or the columns interbank_assets and interbank_liabilities"
        )
    if (
        shocked
        and options.recovery
        and options.rule != "furfine"
        and (options.fail or options.rank)
    ):
        said.append(
            "a bank that is made to fail pays --recovery whatever it can afford, which may be "
            "more than the shock would have left its creditors"
        )
    if fire_sales:
        said += _before_the_shock(system, options)
    said += _solvent_failures(system, options, cascade)
    if not cascade.at_rest:
        said.append(
            f"the limit of {options.rounds} on rounds of sales cut the cascade short, and banks "
            "are still selling: raise --rounds"
        )
    return said


def _solvent_failures(system: BankingSystem, options: StressOptions, cascade: Cascade) -> list[str]:
    """Warn if solvent banks failed yet paid in full, or if --breach-is-default does nothing.

    Under a rule with no cost of default the first needs no warning, as the assumptions say it.
    """
    if defaults_on_breach(system, options):
        return []
    if options.breach_is_default:
        return [f"--breach-is-default has no effect here, as {_why_idle(options)}"]
    banks = cascade.banks
    solvent = banks["failed"] & (banks["equity_after"] > 0) & (banks["channel"] != "forced")
    count = int(np.isin(np.flatnonzero(solvent.to_numpy()), system.borrowers).sum())
    if not count or not options.has_default_costs() or options.rule == "debtrank":
        return []
    return [
        "banks that breach the capital threshold while solvent pay other banks in full, so "
        f"{count:,} of {plural(int(banks['failed'].sum()), 'failure')} here cost them nothing. "
        "To have those banks default, give --breach-is-default"
    ]


def _why_idle(options: StressOptions) -> str:
    if options.has_default_costs():
        return "no bank has a minimum capital to breach: give --fail-below 0.03"
    mends = {"furfine": "--recovery 0", "rogers-veraart": "--recovery-external 0.5"}
    mend = mends.get(options.rule, "--rule furfine")
    return f"under this rule a solvent bank in default pays in full: give {mend}"


def _before_the_shock(system: BankingSystem, options: StressOptions) -> list[str]:
    said, trigger = [], min(options.delever_below, options.target)
    if len(weak := np.flatnonzero(system.equity < trigger * system.total_assets)):
        names = ", ".join([system.banks[each] for each in weak[:5]] + ["..."] * (len(weak) > 5))
        said.append(
            f"{len(weak)} of the banks ({names}) are in breach before the shock, with capital "
            f"under {trigger * 100:g}% of assets, and shrink without it"
        )
    if not system.assets:
        said.append("there are no holdings, so nothing can be sold: give --holdings")
    return said
