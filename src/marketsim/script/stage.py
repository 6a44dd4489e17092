"""What a scripted event acts on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from clearing.system import System
from institutions.assembly import Assembly
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.errors import InputError, unknown
from marketsim.inputs.banking_system import BankingSystem


class SentOrder(NamedTuple):
    """An order that the script has sent, for one institution or each member of a population."""

    step: int
    sender: str
    asset: str
    units: float
    ids: Ints
    rests: bool
    """Whether it waits in the market, so that a part left unfilled is no surprise."""


@dataclass
class RunLog:
    """What has happened so far, as far as the run's closing warnings need it."""

    in_trouble: set[int] = field(default_factory=set)
    """The accounts that a warning has named as in trouble at the opening."""
    failures_at_first_shock: int | None = None
    """How many institutions had failed when the first shock struck, if one has."""
    assumed: list[str] = field(default_factory=list)
    """What the opening added to the user's balance sheets."""
    orders: list[SentOrder] = field(default_factory=list)
    opening_notional: Floats = field(default_factory=lambda: np.zeros(0))
    """Of each contract that the run opened with."""


class _TableSettings(Protocol):
    @property
    def population(self) -> str: ...
    @property
    def other_assets(self) -> str: ...


class _GivenBanks(Protocol):
    """What events read of the banks that a scenario opens from the user's tables."""

    @property
    def settings(self) -> _TableSettings: ...
    @property
    def data(self) -> BankingSystem: ...


@dataclass(frozen=True)
class Stage:
    """What a scripted event acts on."""

    system: System
    populations: Mapping[str, Population[Any]]
    """Those that have members, by key."""
    groups: Mapping[str, Ints]
    """The accounts of every population, by key."""
    last_step: int
    given: _GivenBanks | None = None
    """The banks that came from the user's tables, if any did."""
    assemblies: dict[str, Assembly] = field(default_factory=dict)
    """This run's copies of each population's parts."""
    log: RunLog = field(default_factory=RunLog)
    sectors: Mapping[str, Ints] = field(default_factory=dict)
    """The accounts of each sector of a system that has several populations."""

    def accounts_of(self, name: str) -> Ints:
        """The accounts of an institution, or of a population's members."""
        if name in self.groups:
            return self.groups[name]
        if name in self.sectors:
            return self.sectors[name]
        names = self.system.accounts.names
        if name not in names:
            raise InputError(unknown("institution", name, [*self.groups, *names]))
        return np.array([names.index(name)])
