"""A system's part in checking one scenario."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from institutions.settings import PopulationSettings
from instruments.errors import InputError
from marketsim.inputs.diagnostics import Diagnostics, listed
from marketsim.inputs.system.positions import Positions
from marketsim.inputs.system.sheets import Sheets, in_settings
from marketsim.scenario.layers import Layer
from marketsim.scenario.members import clearing_houses, names_in
from marketsim.scenario.registry import TypeRegistry
from marketsim.scenario.schema import AssetPlan, CheckedPositions
from marketsim.scenario.system.defaults import of_contracts
from marketsim.scenario.system.layers import SystemLayers
from marketsim.scenario.system.positions import PositionChecker
from marketsim.scenario.system.rows import contract_rows, holding_rows


class SystemSource:
    """Either a workbook's sheets, or the positions that a saved run has kept of them."""

    def __init__(
        self, source: Sheets | Positions, layers: Sequence[Layer], registry: TypeRegistry
    ) -> None:
        self._family = family = registry.families["contract type"]
        if isinstance(source, Positions):
            self.positions, self.layers, self.found = source, list(layers), Diagnostics()
            return
        self.found = found = copy.deepcopy(source.diagnostics)
        own = SystemLayers(source, registry, found)
        holdings = holding_rows(source.holdings, found)
        contracts, terms = contract_rows(source.contracts, family, found)
        stated = source.institutions.frame.select("institution", "equity").drop_nulls()
        self.positions = Positions(holdings, contracts, terms, dict(stated.rows()), own.sectors)

        frame = contracts.frame
        shares = [name for name in frame["type"].unique() if family[name].residual]
        issuers = set(frame.filter(pl.col("type").is_in(shares))["borrower"])
        cleared = (terms[i] for i in frame.drop_nulls("cleared_by")["terms"].unique())
        named = {value for each in cleared for value in each.values() if isinstance(value, str)}
        lent_on = {str(each.get("collateral")) for each in terms if "haircut" not in each}
        self.layers = own.around(layers, own.gaps(issuers, named, lent_on))
        firsts = frame.unique("terms").select("type", "terms").iter_rows()
        for said in of_contracts(
            (family[k], t) for k, t in {(k, tuple(terms[i])) for k, i in firsts}
        ):
            found.assume(said)

    def check(
        self,
        names: Mapping[str, Any],
        populations: Mapping[str, Any],
        members: Mapping[str, tuple[Any, PopulationSettings]],
        assets: Mapping[str, AssetPlan | None],
        unit: str,
    ) -> CheckedPositions:
        """Check the positions against the scenario's tables, of which `members` were sound."""
        # The members of a population with faulty settings are not unknown for that.
        firms = dict.fromkeys(
            name
            for key, table in populations.items()
            for name in (members[key][1].member_names(key) if key in members else names_in(table))
        )
        if fixed := [name for name, each in assets.items() if each and each.venue is None]:
            self.found.assume(f"With no depth or venue, these cannot be sold: {listed(fixed)}.")
        known = {**names, "institution": {OUTSIDE_NAME: None} | firms}
        houses = clearing_houses(populations)
        haircuts = {name: each.haircut.base for name, each in assets.items() if each}
        checker = PositionChecker(self.positions, known, firms, houses, self.found)
        return checker.check(self._family, haircuts, unit)

    @property
    def warnings(self) -> list[str]:
        return [in_settings(each) for each in self.found.warnings]

    @contextmanager
    def all_faults_at_once(self) -> Iterator[None]:
        """Join the faults of the tables with those of the settings."""
        try:
            yield
        except InputError as error:
            if not self.found.count:
                raise
            lines = str(error).split("\n")
            self.found.faults(lines, len(lines))
        if self.found.count:
            raise InputError(in_settings(str(self.found.error())))
