"""What a population is made of: openings, constraints, strategies and observers."""

import copy
from inspect import getattr_static
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

import numpy as np

from clearing.bookkeeping.accounts import Permission
from clearing.clock import Phase
from instruments.arrays import Bools
from instruments.errors import InputError
from instruments.terms import Terms

if TYPE_CHECKING:
    from institutions.population import Population

SECTIONS = {
    "openings": "opening",
    "constraints": "constraint",
    "strategies": "strategy",
    "observers": "observer",
}
"""The tables of a population that hold its parts, and what a part of each is called."""


class Part(Terms):
    """One piece of a population. Its fields are its terms, and each run works on a copy of it."""

    type: ClassVar[str]
    """The name by which a scenario asks for it."""
    in_section: ClassVar[str]
    needs_permissions: ClassVar[Permission] = Permission.NONE
    policy_switches: ClassVar[tuple[str, ...]] = ()
    """Its boolean terms that a scripted event may turn on or off."""
    needs_one_member: ClassVar[bool] = False
    at_public_cost: ClassVar[bool] = False

    def check_members(self, count: int) -> None:
        """Raise a `ValueError` if its terms do not suit a population of so many."""
        if self.needs_one_member and count > 1:
            raise ValueError(f"{self.type} acts for a single institution: set count = 1")

    def open_assets(self, owner: "Population[Any]") -> None:
        """First stage of the opening balance sheet: what the members hold."""

    def open_borrowing(self, owner: "Population[Any]") -> None:
        """Second stage: contracts with others, whose holdings are now known."""

    def open_capital(self, owner: "Population[Any]") -> None:
        """Last stage: whatever funding balances the books."""

    def start(self, owner: "Population[Any]") -> None:
        """At the opening, once the balance sheets are finished."""

    @property
    def random(self) -> np.random.Generator:
        """A stream of its own, which depends on the seed, its owner's key and its own alone."""
        return self._stream

    def attached(self, owner: "Population[Any]", key: str, written_at: str) -> Self:
        """The copy that one run works on. `written_at` is the table that has its terms."""
        own = copy.deepcopy(self)
        own._stream = owner.stream(f"{SECTIONS[self.in_section]} {key}")
        own._written_at = written_at
        return own

    @property
    def _is_written(self) -> bool:
        """Whether the scenario has a table for it, and not merely for its preset."""
        return f".{self.in_section}." in self._written_at

    def _refusal(self, term: str, problem: str) -> InputError:
        return InputError(f"{self._written_at}{'.' * bool(term)}{term}: {problem}")

    def _warn_of_no_effect(self, owner: "Population[Any]", why: str) -> None:
        part = f"the {SECTIONS[self.in_section]} {self.type} of {owner.key}"
        owner.system.journal.warn(f"{part} has no effect: {why}")

    def _name_eased(self, owner: "Population[Any]", in_breach: Bools, limit: str) -> None:
        """Say who opens beyond a limit, and would act at once but for `accustomed`."""
        if in_breach.any():
            names = owner.system.accounts.named(owner.accounts[in_breach])
            owner.system.journal.warn(
                f"in breach of its {limit} at the opening, so held only to its own opening level "
                f"(the setting accustomed): {names}"
            )

    if TYPE_CHECKING:
        _stream: np.random.Generator
        _written_at: str
    else:

        def __setattr__(self, name: str, value: Any) -> None:
            if name[0] != "_":
                part = SECTIONS[self.in_section]
                raise AttributeError(f"a {part}'s terms are fixed: keep state in self._{name}")
            if name in self.__private_attributes__ or name[1:2] == "_":
                super().__setattr__(name, value)
            else:
                # pydantic's own way is slow enough to show in a run.
                object.__setattr__(self, name, value)


class Opening(Part):
    """A rule that adds to a population's opening balance sheets."""

    in_section = "openings"

    def close_books(self, owner: "Population[Any]") -> None:
        """Once everything else is open and valued: what depends on a member's net assets."""

    def assumptions(self, owner: "Population[Any]") -> list[str]:
        """What it has added to balance sheets that the user gave."""
        return []


class Observer(Part):
    """Watches a population, adds figures to the summary, and may end the run."""

    in_section = "observers"
    watches: ClassVar[tuple[Phase, ...]] = (Phase.AUDIT,)
    """The phases in which it looks, just after its population has acted."""

    @property
    def peers(self) -> "list[Population[Any]]":
        """All the populations that have an observer of its type, in order."""
        return self._peers

    def join(self, peers: "list[Population[Any]]") -> None:
        self._peers = peers

    def observe(self, owner: "Population[Any]") -> None:
        pass

    def figures(self, owner: "Population[Any]") -> dict[str, float]:
        """Figures of one name add up. One that is true or false is true if any is."""
        return {}

    def _watched(self, owner: "Population[Any]", kind: "type[PartT]") -> "PartT":
        if not (found := owner.parts_of(kind)):
            raise self._refusal("", f"{self.type} watches a {kind.type}: add one, or remove this")
        return found[0]


PartT = TypeVar("PartT", bound=Part)


def from_settings(kind: type[PartT], *sources: Terms, **terms: Any) -> PartT:
    """A part with these terms, and with those of the sources' settings that it has too."""
    fields = kind.model_fields
    found = {key: value for source in sources for key, value in source if key in fields}
    return cast("PartT", kind.model_construct(**(found | terms)))


def if_set(kind: type[PartT], table: Terms | None, **terms: Any) -> PartT | None:
    """The same for an optional table of settings."""
    return None if table is None else from_settings(kind, table, **terms)


def defines(thing: object, method: str, base: type) -> bool:
    """Whether something has its own version of one of a base class's methods."""
    return getattr_static(thing, method) is not getattr_static(base, method)
