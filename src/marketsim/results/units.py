"""The unit of a scenario's money, and the summary figures that are in it."""

import re
from collections.abc import Mapping
from typing import Any

from marketsim.formatting import headed

_MONEY = re.compile(
    r"(opening|final)_equity|equity_(before|after)|estate_(surplus|recoveries)|fire_sales"
    r"|(public|shareholder|broker)_losses|central_bank_(lending_peak|purchases|uncovered_peak)"
    r"|deposits_guaranteed|(guarantee|hedging)_cost|(opening|peak)_initial_margin"
    r"|opening_default_fund|default_loss|fund_replenished|dealer_capacity"
    r"|pension_(top_ups|surplus_at_fundamentals)|liquidity_(needs.*|unmet)"
    r"|repo_(refused|not_renewed|not_granted)"
    r"|loss_(shock|fire_sales|interbank|beyond_defaulters|broker.*)"
    r"|(waterfall|withdrawals_by|unrealised_losses_seen_by)_.*"
)


def unit_of(scenario: Mapping[str, Any]) -> str:
    """Empty if the scenario names none, as in folders that are older than the setting."""
    return " ".join(str(scenario.get("unit") or "").split())


def labelled(figure: str, unit: str) -> str:
    """A figure's name, with the unit if it is known to be an amount of money."""
    return headed(figure, unit) if is_money(figure) else figure


def is_money(figure: str) -> bool:
    return bool(_MONEY.fullmatch(figure))
