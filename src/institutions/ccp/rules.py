"""A central counterparty's rulebook."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from institutions.risk.var_kernels import VarMethod
from instruments.terms import (
    Amount,
    AssetName,
    ContractName,
    PopulationName,
    Share,
    Steps,
    Terms,
    listed,
)

Move = Annotated[float, Field(gt=-1, le=100)]


class MarginRule(Terms):
    """Initial margin: a step's VaR of the net portfolio, times the square root of `period`."""

    confidence: float = Field(0.99, gt=0.5, lt=1)
    """The confidence level of the VaR."""
    method: VarMethod = "delta_normal"
    """How the VaR is estimated."""
    period: float = Field(2.0, ge=0, le=10**4)
    """The margin period of risk, in steps."""
    floor: Share = 0.0
    """The least margin, as a share of the net exposure to each asset, added up. A contract that
    moves with no asset counts at its notional."""
    draws: int = Field(2000, ge=10, le=10**6)
    """Scenarios for monte_carlo."""


class FundRule(Terms):
    """The default fund covers the largest losses beyond margin in the worst stress scenario."""

    cover: int = Field(2, ge=1, le=10**6)
    """How many members' defaults it covers."""
    stress: Annotated[list[dict[AssetName, Move]], BeforeValidator(listed)] = Field([])
    """Scenarios, each a table of returns by asset. By default, those that `move` gives."""
    move: float = Field(0.15, ge=0, lt=1)
    """Without `stress`: each asset alone, and all together, rise and fall by this share."""
    minimum: Amount = 0.0
    """The fund is never sized below this."""
    lookback: Steps = 60
    """It is sized for the worst of this many latest steps."""
    review_every: Steps = 20
    """Steps between resizings. It is also resized, and so replenished, after a default."""


class Rulebook(Terms):
    """Whom and what it clears, and on what terms."""

    members: Annotated[list[PopulationName], BeforeValidator(listed)] = Field([])
    """The populations between which it clears. It also clears any contract that names it in
    `cleared_by`, whose parties are then members."""
    clears: Annotated[list[ContractName], BeforeValidator(listed)] = Field([])
    """The types of derivative that it clears between those populations."""
    margin: MarginRule = MarginRule()
    fund: FundRule = FundRule()
    assessments: float = Field(1.0, ge=0, le=1000)
    """The most that a survivor can be called for, as a multiple of its fund contribution."""
    gains_haircut: Share = 1.0
    """The most that it takes of a survivor's net gains since all variation margin was last paid."""
    hedge_pace: float = Field(0.5, gt=0, le=1)
    """The share of a defaulter's portfolio that it tries to hedge in a step."""
    hedge_reach: Share = 0.2
    """A hedge trades no further than this from the reference price."""
    grace: float = Field(0.0, ge=0, le=10**4)
    """Steps that a member has for meeting a call, after the next cut-off."""
    pays_within: float = Field(3.0, ge=0, le=10**4)
    """Further steps that it has itself, in which to collect what a defaulter has left unpaid."""
    borrowed_at_opening: bool = False
    """Whether members have borrowed their opening margin and contributions from the rest of the
    world, long term. Otherwise these come out of their cash."""

    @model_validator(mode="after")
    def _whom_and_what(self) -> Self:
        if bool(self.members) != bool(self.clears):
            missing = "clears" if self.members else "members"
            raise ValueError(f"`members` and `clears` go together: add `{missing}`")
        return self
