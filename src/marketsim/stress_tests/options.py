"""What a stress test assumes."""

from pydantic import Field

from clearing.network.rules import ClearingRule
from instruments.terms import Positive, Share
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.networks import Reconstruction
from marketsim.scenario.depth import DEPTH_CONSTANT, LIQUIDATION_DAYS
from marketsim.scenario.problems import flag

MOST_ROUNDS = 1000
_FIRE_SALE = {"impact", "rounds", "fail_below", "delever_below", "target"}
_USES = {
    "external_senior": ("eisenberg-noe", "rogers-veraart"),
    "recovery_external": ("rogers-veraart",),
    "recovery_interbank": ("rogers-veraart",),
}


class StressOptions(ClearingRule, Reconstruction):
    """The options of a stress test, as `stress` and `marketsim stress` take them."""

    price_shock: dict[str, Share] = Field({})
    """The fraction of its value that each asset loses."""
    fail: list[str] = Field([])
    """Banks that fail, and pay `recovery` on their interbank debt."""
    impact: float | None = Field(None, ge=0, lt=1)
    """The fall in price when 5% of all banks' holdings of an asset is sold."""
    rounds: int = Field(MOST_ROUNDS, ge=1, le=10**6)
    """The most rounds of fire sales. They stop sooner when at rest."""
    fail_below: Share = 0.03
    delever_below: Share = 0.04
    target: Positive = Field(0.05, le=1)
    depth_constant: Positive = DEPTH_CONSTANT
    liquidation_days: Positive = LIQUIDATION_DAYS
    """Where turnover is known, depth is the constant x daily turnover x the square root of these
    days / daily volatility, and sales of Q lower the price by the factor exp(-Q / depth)."""
    networks: int = Field(100, ge=2, le=100_000)
    """The size of the ensemble."""
    rank: bool = False
    """Whether to fail each bank in turn as well."""
    unit: str = Field("", max_length=40)
    """What amounts of money are in, such as "GBP bn". It labels them, and converts nothing."""

    @property
    def clearing_rule(self) -> ClearingRule:
        return ClearingRule(**{name: getattr(self, name) for name in ClearingRule.model_fields})

    def asks_for_fire_sales(self) -> bool:
        return bool(self.model_fields_set & _FIRE_SALE)

    def unused(self, data: BankingSystem) -> list[str]:
        """Options that were given, and that nothing here reads."""
        idle = [name for name, rules in _USES.items() if self.rule not in rules]
        if self.rule != "furfine" and not (self.fail or self.rank):
            idle.append("recovery")
        if self.reconstruct != "ensemble":
            idle += ["networks", "shape", "degree"]
        if self.reconstruct == "max-entropy" or not data.unplaced_assets.any():
            idle.append("network_seed")
        if data.turnover and data.turnover.keys() >= set(data.assets):
            idle.append("impact")
        if not data.turnover:
            idle += ["depth_constant", "liquidation_days"]
        return [flag(name) for name in idle if name in self.model_fields_set]
