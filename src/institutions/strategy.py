"""One behaviour, which a scenario can give to any population."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from institutions.parts import Part
from institutions.population import Population

if TYPE_CHECKING:
    from institutions.resolver.intentions import Intentions


class Fill(NamedTuple):
    """One trade of one member."""

    time: int
    """Microseconds since the start."""
    member: int
    """Its index in the owner's arrays."""
    asset: str
    quantity: float
    """Units bought, or sold if negative."""
    price: float


class Strategy(Part):
    """A type of strategy. Subclass it, give it a `type`, and override the steps that it takes.

    Its fields are its terms. It keeps state in attributes whose names begin with an underscore:
    each run works on a copy of its own.
    """

    in_section = "strategies"
    acts_last: ClassVar[bool] = True
    """Whether it acts after all populations, at moments of its own, or in its owner's turn."""
    raises_own_cash: ClassVar[bool] = False
    """Whether it meets its owner's calls itself, so that no pecking order applies by default."""
    keeps_to_room: ClassVar[bool] = False
    """Whether it shrinks its owner by `room`, so that the resolver sells for no constraint."""
    asks_last_resort: ClassVar[bool] = False
    """Whether it turns to a lender of last resort by itself."""

    def lend(self, owner: Population[Any]) -> None:
        """In the maturities phase: decide what to roll over."""

    def state_intentions(self, owner: Population[Any], intentions: "Intentions") -> None:
        """Just before funding: say what it wants, for its owner's resolver to net and carry out."""

    def fund(self, owner: Population[Any]) -> None:
        """In the funding phase: ask for loans, and offer them."""

    def trade(self, owner: Population[Any]) -> None:
        """In the trading phase: send orders."""

    def on_fill(self, owner: Population[Any], fill: Fill) -> None:
        """For each trade of a member, whoever sent the order, in the phase in which it settles."""

    def review(self, owner: Population[Any]) -> None:
        """After the step's defaults: act on the close."""

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        """What it adds to the run's summary. Figures of one name add up."""
        return {}


class CoreStrategy(Strategy):
    """A strategy that presets are made of. It acts in its owner's turn."""

    acts_last = False

    def close_books(self, owner: Population[Any]) -> None:
        """Once everything else is open and valued: what depends on a member's net assets."""
