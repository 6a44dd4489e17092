"""The settings that every population has."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from institutions.resolver.liquidation import Liquidation
from institutions.resolver.pecking_order import PeckingOrder
from instruments.terms import Amount, AssetName, Share, ShareRange, Terms, listed

MOST_MEMBERS = 2_000_000

PerMember = Annotated[list[Amount], BeforeValidator(listed), Field(min_length=1)]
SharePerMember = Annotated[list[Share], BeforeValidator(listed), Field(min_length=1)]
PermissionName = Literal["overdraft", "short", "release_without_repayment", "negative_equity"]


class PopulationSettings(Terms):
    """What every population can be given. Subclass it as a population's `Settings`."""

    count: int = Field(1, ge=0, le=MOST_MEMBERS)
    """How many members it has."""
    name: str | None = Field(None, min_length=1)
    """What results call a member, numbered if there are several. By default, the table's key."""
    names: list[Annotated[str, Field(min_length=1)]] | None = None
    """A name for each member."""
    cash: PerMember = Field([0.0])
    """Opening cash: one amount for every member, or a list with one for each."""
    holdings: dict[AssetName, PerMember] = Field({})
    """Opening units of each asset, written like cash."""
    shared: bool = False
    """Whether cash and holdings are totals, to be split equally among the members."""
    held_to_maturity: dict[AssetName, SharePerMember] = Field({})
    """The share of each opening holding that it carries at amortised cost, written like cash."""
    latency: int = Field(0, ge=0, le=10**15)
    """Microseconds from sending an order to its arrival."""
    sends_between: ShareRange = Field([0.0, 0.0])
    """The part of the trading session in which each member picks a random moment to send. If it
    ends within the first 2%, while a book's quotes arrive, orders that cannot wait go 2% later."""
    permissions: list[PermissionName] = Field([])
    """What the ledger would otherwise refuse."""
    pecking_order: PeckingOrder | None = None
    """Where it turns for cash, in order. By default, its type's order."""
    liquidation: Liquidation | None = None
    systemic: bool | None = None
    """Whether its equity counts in the system's loss. By default, that of banks and funds does."""

    @model_validator(mode="after")
    def _one_for_each_member(self) -> Self:
        lists = {"cash": self.cash} | {f"holdings.{k}": v for k, v in self.holdings.items()}
        lists |= {f"held_to_maturity.{k}": v for k, v in self.held_to_maturity.items()}
        lengths = {key: len(values) for key, values in lists.items() if len(values) > 1}
        if self.names is not None:
            lengths["names"] = len(self.names)
        for key, length in lengths.items():
            if length != self.count:
                raise ValueError(
                    f"{key} lists {length} but count is {self.count}: give one for each member, "
                    f"or set count = {length}"
                )
        return self

    def member_names(self, key: str) -> list[str]:
        if self.names is not None:
            return self.names
        name, width = self.name or key, len(str(self.count))
        if self.count == 1:
            return [name]
        return [f"{name}_{number:0{width}}" for number in range(1, self.count + 1)]


class TakerSettings(PopulationSettings):
    sends_between: ShareRange = Field([0.02, 0.95])


class MakerSettings(PopulationSettings):
    sends_between: ShareRange = Field([0.0, 0.01])


class SingleSettings(PopulationSettings):
    count: int = Field(1, ge=0, le=1)
