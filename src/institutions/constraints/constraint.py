"""A ratio that an institution must keep to, with three levels."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.columns import ratio
from clearing.failure.regime import Minimum
from institutions.parts import Part, defines
from institutions.population import Population
from instruments.arrays import Bools, Floats
from instruments.errors import InputError
from instruments.terms import Amount, Share

Repays = Literal["short_term", "credit_lines", "nothing"]
_ROUNDING, _LONG_SPELL = 1e-12, 10


class Relief(NamedTuple):
    """What one unit of money does for a ratio, in each use. Each is a number, or one a member."""

    sale: Floats | float = 0.0
    """How far a sale lowers the denominator. With a row a member and a column an asset, whatever
    relieves most is sold first."""
    repayment: Floats | float = 0.0
    """How far repaying debt out of cash lowers the denominator."""
    cash: Floats | float = 0.0
    """How far raising cash, by the pecking order, lifts the numerator."""
    borrowing: Floats | float = 0.0
    """How far raising that cash lifts the denominator too, if it is borrowed."""
    repays: Repays = "short_term"
    """The debts that it may repay: all that are on demand, overnight or maturing, or only its
    credit lines among them, or none."""
    recalls: bool = True
    """Whether loans may be called in to raise that cash."""


class Constraint(Part):
    """A type of constraint. Subclass it, give it a `type`, and define `measure` and `relief`.

    Its fields are its terms. It keeps state in attributes whose names begin with an underscore.
    """

    in_section = "constraints"
    breach: ClassVar[str] = ""

    fail_below: Amount | None = None
    """A member that closes a step below this has failed."""
    act_below: Amount | None = None
    """Below this a member acts. By default it is the target."""
    target: Amount | None = None
    """What a member then aims for. By default it is `act_below`."""
    pace: Share = 1.0
    """The share of the way to the target that it tries to go in a step. At 0 it only stops
    buying."""
    accustomed: Amount | None = None
    """Lowers the acting level to at most this share of a member's opening ratio, and the target
    in proportion, so that real balance sheets rest until they are shocked."""
    after_close: bool = False
    """Whether it acts on each close, with orders that wait for the next step, and not in the
    morning."""
    reason: str | None = Field(None, min_length=1)
    """What results give as the reason for its sales."""

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        names = [n for n in ("fail_below", "act_below", "target") if getattr(self, n) is not None]
        if not names:
            raise ValueError("give it at least one level: fail_below, act_below or target")
        for lower, higher in pairwise(names):
            if getattr(self, lower) > getattr(self, higher):
                raise ValueError(f"{lower} is above {higher}: lower the one, or raise the other")
        if self.acts and not defines(self, "relief", Constraint):
            raise ValueError(
                f"{self.type} defines no relief, so it cannot act: give fail_below alone"
            )
        for term in () if self.acts else ("pace", "accustomed", "after_close", "reason"):
            if getattr(self, term) != Constraint.model_fields[term].default:
                raise ValueError(f"{term} has no effect without act_below or target: add one")
        return self

    def measure(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        """The ratio's numerator and denominator, each with an entry for each member."""
        raise NotImplementedError(f"{type(self).__name__} must define measure(owner)")

    def relief(self, owner: Population[Any]) -> Relief:
        """What the actions that a member can take would do for the ratio."""
        return Relief()

    @property
    def acts(self) -> bool:
        return bool(self.act_below or self.target)

    @property
    def reason_to_sell(self) -> str:
        return self.reason or f"below its {self.type.replace('_', ' ')} level"

    def attached(self, owner: Population[Any], key: str, written_at: str) -> Self:
        own = super().attached(owner, key, written_at)
        own._easing, own._spell = 1.0, np.zeros(len(owner))
        own._is_built_in = type(self).__module__.startswith("institutions.")
        return own

    if TYPE_CHECKING:
        _is_built_in: bool

    def install(self, owner: Population[Any]) -> None:
        """At the opening, after `start`: ease its levels, and have breaches tested."""
        if self.accustomed and self.acts:
            self.ease(*self.checked(owner))
        if self.fail_below is not None:
            reason = self.breach or f"its {self.type.replace('_', ' ')} fell below its minimum"
            minimum = Minimum(owner.accounts, lambda: self._below(owner, self.fail_below), reason)
            owner.system.defaults.minimums.append(minimum)
        if self.acts and np.any(self.relief(owner).cash) and (self.after_close or self.reason):
            term = "after_close" if self.after_close else "reason"
            raise self._refusal(term, "has no effect on a constraint that raises cash: remove it")

    def ease(self, numerator: Floats, denominator: Floats) -> None:
        level = (self.act_below or self.target or 0.0) * denominator
        eased = ratio((self.accustomed or 0.0) * numerator, level, 1.0)
        self._easing: Floats | float = np.clip(eased, 0.0, 1.0)

    def name_eased(self, owner: Population[Any], name: str) -> None:
        level = self.act_below or self.target
        # A level of 1 that is accustomed only says: keep a share of what you open with.
        if self.accustomed and level and level != 1:
            self._name_eased(owner, self._below(owner, level), name)

    def refusal(self, problem: str) -> InputError:
        return self._refusal("", problem)

    def warn(self, owner: Population[Any], why: str) -> None:
        """Say why a constraint that the scenario has written cannot be met."""
        if self._is_written:
            owner.system.journal.warn(
                f"{self._written_at}: a member cannot reach its target: {why}"
            )

    def count_step(self, owner: Population[Any]) -> None:
        """Warn if acting is getting a member nowhere, as when a strategy undoes it."""
        self._spell: Floats = np.where(self.must_act(owner) & owner.active, self._spell + 1, 0.0)
        if np.max(self._spell) == _LONG_SPELL:
            why = "its strategies undo what it does, or what it can do is no help"
            self.warn(owner, f"it has been acting for {_LONG_SPELL} steps in a row, so {why}")

    def must_act(self, owner: Population[Any]) -> Bools:
        return self._below(owner, self._levels[0])

    def position(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        """How far the denominator is above what the target allows, and that again where it acts."""
        (numerator, denominator), (acting, target) = self.checked(owner), self._levels
        numerator = np.maximum(numerator, 0.0)
        above = denominator - ratio(numerator, np.asarray(target), np.inf)
        return above, np.where(numerator < acting * denominator * (1 - _ROUNDING), above, 0.0)

    def least_cash(self, owner: Population[Any], cash: Floats) -> Floats:
        """The cash at which a member that now has this much would be on its acting level."""
        (numerator, denominator), gain = self.checked(owner), np.asarray(self.relief(owner).cash)
        return ratio(self._levels[0] * denominator + (gain * cash - numerator), gain)

    def cash_shortfall(self, owner: Population[Any], borrowed: bool = False) -> Floats:
        """The cash to raise now, or if negative, what it can lose before it must act."""
        (numerator, denominator), (acting, target) = self.checked(owner), self._levels
        short = acting * denominator - numerator
        if self.pace < 1 or (self.target or 0.0) > (self.act_below or np.inf):
            short = np.where(short > 0, self.pace * (target * denominator - numerator), short)
        relief = self.relief(owner)
        gain = relief.cash - target * relief.borrowing * (short > 0) if borrowed else relief.cash
        return ratio(short, np.asarray(gain))

    def checked(self, owner: Population[Any]) -> tuple[Floats, Floats]:
        measured = self.measure(owner)
        if self._is_built_in:
            return measured
        try:
            both = np.array(measured, dtype=np.float64)
        except (TypeError, ValueError):
            both = np.zeros(0)
        if both.shape != (2, len(owner)) or not np.isfinite(both).all():
            raise InputError(
                f"{type(self).__name__}.measure must return a numerator and a denominator, each "
                f"with a finite number for each of {len(owner)} members, not {measured!r}"
            )
        return both[0], both[1]

    @property
    def _levels(self) -> tuple[Floats | float, Floats | float]:
        acting = self.target or 0.0 if self.act_below is None else self.act_below
        return acting * self._easing, (self.target or acting) * self._easing

    def _below(self, owner: Population[Any], level: Floats | float | None) -> Bools:
        numerator, denominator = self.checked(owner)
        least = (0.0 if level is None else level) * denominator
        return (numerator < least * (1 - _ROUNDING)) & (denominator > 0)
