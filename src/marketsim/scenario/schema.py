"""A scenario once it has been checked: what a simulation is built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from clearing.channels import Channels
from clearing.clock import HOUR
from clearing.market_data.haircuts import HaircutRule
from clearing.market_data.market import MarketSettings
from clearing.network.rules import ClearingRule
from clearing.venues.venue import Venue
from institutions.authorities.liquidator import Bankruptcy
from institutions.composition import Composition
from institutions.population import Population
from institutions.settings import PopulationSettings
from instruments.contracts import Contract
from instruments.securities import Security
from instruments.terms import Amount, InstitutionName, Steps, Terms
from marketsim.inputs.stored import digest
from marketsim.inputs.system.positions import Positions
from marketsim.results.manifest import PluginPackage
from marketsim.scenario.figures import Figure
from marketsim.scenario.table_settings import GivenBanks
from marketsim.script.event import Event

FORMAT = 1
Record = Literal["all", "summary"]


class RunSettings(Terms):
    """The keys at the top of a scenario file."""

    format: int = Field(FORMAT, ge=1)
    """The version of the scenario format."""
    description: str = ""
    """What it models. The first line is its title."""
    unit: str = Field("", max_length=40)
    """What amounts of money are in, such as "GBP bn". It labels them, and converts nothing."""
    steps: Steps = 250
    """How many steps it runs for."""
    step_hours: float = Field(24.0, ge=1e-6, le=24 * 3660)
    """The length of a step. Its phases keep their proportions."""
    steps_per_year: float = Field(252.0, gt=0, le=10**12)
    """Turns yearly rates into a step's interest."""
    record: Record = "all"
    """Whether to keep all tables, or the summary alone."""
    record_every: Steps = 1
    """Steps between records of prices, balance sheets, positions, pnl and exposures."""
    shocks: bool = True
    """With false, the events that are shocks are left out: the baseline for measuring losses."""
    market: MarketSettings = MarketSettings()
    """Interest rates, the calendar, and how risk is estimated."""
    channels: Channels = Channels()
    """A switch for each channel of contagion."""
    bankruptcy: Bankruptcy = Bankruptcy()
    network: ClearingRule | None = None
    """Value loans between institutions by this rule, in place of close-out and estates."""
    stop_at_rest: bool = False
    """End early, once no scripted event, order, call or estate's holding is outstanding."""
    diverges_at: float | None = Field(1e6, gt=1)
    """The run has diverged, and ends, once one balance sheet is this multiple of the whole system's
    at the opening. Growth in its net worth, from fundamentals or new money, does not count."""

    @property
    def step_length(self) -> int:
        return round(self.step_hours * HOUR)


class Placement(Terms):
    """Who an opening contract is between, and its size."""

    lender: InstitutionName
    """Who holds it: an institution, a population or rest_of_world."""
    borrower: InstitutionName
    """If either is a population, each of its members gets such a contract."""
    amount: Amount = 0.0
    """The notional. With none it is an undrawn credit line."""
    pledged: Amount | None = None
    """Units of collateral. By default, just enough."""
    drawable: bool | None = None
    """Whether the borrower may ask for more, and repay early. By default, true of repos,
    interbank loans and any loan without an amount."""
    matures_in: Steps | None = None
    """Steps until it first matures, if part of its `term` has passed."""
    cleared_by: InstitutionName | None = None
    """The clearing house that stands between the parties to a derivative."""


@dataclass(frozen=True)
class AssetPlan:
    security: Security
    haircut: HaircutRule
    venue: tuple[type[Venue[Any]], Terms] | None


@dataclass(frozen=True)
class ContractPlan:
    terms: Contract
    placement: Placement
    place: str
    """Where it was written, for faults that show only when it is opened."""


@dataclass(frozen=True)
class CheckedPositions:
    """A system's holdings and contracts, with every name known and every term valid."""

    positions: Positions
    terms: list[Contract]
    """One for each of `positions.terms`."""


@dataclass(frozen=True)
class Plan:
    settings: RunSettings
    assets: dict[str, AssetPlan]
    populations: dict[str, tuple[type[Population[Any]], PopulationSettings]]
    contracts: dict[str, ContractPlan]
    events: dict[str, Event]
    compositions: dict[str, Composition]
    """What each population is made of."""
    figures: dict[str, Figure]
    packages: list[PluginPackage]
    given: GivenBanks | None = None
    warnings: Sequence[str] = ()
    system: CheckedPositions | None = None
    assumptions: Sequence[str] = ()

    @property
    def contract_terms(self) -> list[Contract]:
        """Of the contracts that the scenario and its system declare."""
        listed = self.system.terms if self.system else []
        return [*(each.terms for each in self.contracts.values()), *listed]

    def document(self) -> dict[str, Any]:
        """The same scenario with every default written out, and no references left."""

        def typed(kind: Any, terms: Terms) -> dict[str, Any]:
            return {"type": kind.type, **terms.model_dump(mode="json")}

        document = {
            **self.settings.model_dump(mode="json"),
            "assets": {
                name: typed(asset.security, asset.security)
                | {
                    "haircut": asset.haircut.model_dump(),
                    "venue": asset.venue and typed(*asset.venue),
                }
                for name, asset in self.assets.items()
            },
            "populations": {key: typed(*each) for key, each in self.populations.items()},
            "contracts": {
                key: each.placement.model_dump() | typed(each.terms, each.terms)
                for key, each in self.contracts.items()
            },
            "events": {
                key: typed(event, event) | {"shock": event.part_of_shock}
                for key, event in self.events.items()
            },
        }
        for key, composition in self.compositions.items():
            document["populations"][key] |= composition.tables()
        if self.given is not None:
            document["tables"] = self.given.settings.model_dump() | {
                "digest": digest(self.given.data)
            }
            document["populations"][self.given.settings.population]["names"] = None
        if self.system is not None:
            document["system"] = {"digest": self.system.positions.digest}
        return document
