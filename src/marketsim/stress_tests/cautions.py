"""What a reader of a stress test's results should be told."""

import numpy as np

from marketsim.inputs.banking_system import BankingSystem
from marketsim.stress_tests.cascade import Cascade
from marketsim.stress_tests.model import has_fire_sales
from marketsim.stress_tests.options import StressOptions


def cautions(
    data: BankingSystem, system: BankingSystem, options: StressOptions, cascade: Cascade
) -> list[str]:
    """`data` is as it was read, and `system` has its network in place."""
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
    if not cascade.at_rest:
        said.append(
            f"the limit of {options.rounds} on rounds of sales cut the cascade short, and banks "
            "are still selling: raise --rounds"
        )
    return said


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
