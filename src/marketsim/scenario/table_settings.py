"""The [tables] of a scenario: a population of banks that opens from the user's own data."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from institutions.openings.given import BalanceSheets
from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.terms import AssetName, PopulationName, Share
from marketsim.inputs.banking_system import BankingSystem
from marketsim.inputs.eba_options import EbaOptions
from marketsim.inputs.networks import Reconstruction
from marketsim.inputs.options import ReadOptions
from marketsim.scenario import catalog
from marketsim.scenario.input_files import TABLE_FILES, InputFiles
from marketsim.scenario.layers import Layer, flattened
from marketsim.scenario.table_advice import as_settings

_OWN = {"banks", "exposures", "holdings", "shock", "liquidity", "cash_share", "short_term_share"}
_EBA = {"eba", "eba_impairments", "eba_turnover", "eba_options"}
_OF_FILES = ("columns", "where", "decimal", "encoding", "matrix_rows")
_OF_DATA = ("assets", "assumed_holdings", *Reconstruction.model_fields)


class TableSettings(Reconstruction):
    population: PopulationName = "banks"
    """The banks that the tables replace."""
    banks: str | None = None
    """A file of balance sheets. Without this or `eba`, the tables are not in use."""
    exposures: str | None = None
    """A file of lender, borrower and amount, or a matrix."""
    holdings: str | None = None
    """A file of bank, asset and amount, or with a column for each asset."""
    shock: str | None = None
    """A file of each bank's loss, which a table_losses event applies."""
    liquidity: str | None = None
    """A file of each asset's daily turnover and volatility."""
    cash_share: Share | None = None
    """Cash over total assets, if the banks' file has no such column."""
    short_term_share: Share | None = None
    """Short-term debt over liabilities, if the banks' file has no such column."""
    eba: str | None = None
    """The EBA's long table of exposures, in place of `banks`."""
    eba_impairments: str | None = None
    """The EBA's impairment rates, as the shock."""
    eba_turnover: str | None = None
    """A file of sovereign bond turnover."""
    eba_options: EbaOptions = EbaOptions()
    columns: dict[str, str] = Field({})
    """Your name for each of our columns that is not recognised."""
    where: dict[str, str] = Field({})
    """The value that a row must have under a heading to be read, like { date = 2024-12-31 }."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the numbers are ambiguous."""
    encoding: str | None = None
    """The encoding of text that is not UTF-8, like cp1251."""
    matrix_rows: Literal["lenders", "borrowers"] | None = None
    """Who the rows of an exposure matrix are. By default, lenders."""
    other_assets: AssetName = "cash"
    """The asset that stands for whatever is not cash, a holding or an interbank loan."""
    assets: dict[str, AssetName] = Field({})
    """The scenario's asset for each of the holdings' that has another name. * matches any text."""
    assumed_holdings: dict[AssetName, Share] = Field({})
    """Shares of each bank's other assets that are taken to be these."""
    digest: str | None = None
    """A checksum of the data, which a run fills in."""

    @field_validator("columns", "where", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        """TOML reads `exposures.date = 2024-12-31` as a table that holds a date."""
        if not isinstance(given, dict):
            return given
        return {
            name.removeprefix("."): str(each) if type(each) in (int, date) else each
            for name, each in flattened(given, ".")
        }

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(self.assumed_holdings.values()) > 1:
            raise ValueError("assumed_holdings add up to more than 1: lower them")
        given = {key for key, value in self if value != TableSettings.model_fields[key].default}
        for needed, keys in (("banks", _OWN), ("eba", _EBA)):
            if needed not in given and (stray := sorted(given & keys)):
                raise ValueError(f"`{stray[0]}` goes with `{needed}`: add that, or remove it")
        if {"banks", "eba"} <= given:
            raise ValueError("give `banks` or `eba`, not both")
        return self

    def read(self, files: InputFiles) -> BankingSystem | None:
        """The data with its network, if any file is named."""
        if self.banks is None and self.eba is None:
            return None
        return files.once(self.model_dump_json(), lambda: self._placed(files))

    def _placed(self, files: InputFiles) -> BankingSystem:
        try:
            data = self.place(self.read_files(files))
        except InputError as error:
            raise InputError(as_settings(str(error))) from None
        said = (tuple(map(as_settings, each)) for each in (data.assumptions, data.warnings))
        return replace(data, assumptions=next(said), warnings=next(said))

    def read_files(self, files: InputFiles) -> BankingSystem:
        from marketsim.inputs.eba import read_eba
        from marketsim.inputs.stress_tables import read_banking_system

        banks, exposures, holdings, shock, liquidity, eba, impairments, turnover = (
            name and files.local(name) for name in (getattr(self, key) for key in TABLE_FILES)
        )
        reading = ReadOptions(
            self.columns, self.decimal, self.encoding, None, self.matrix_rows, self.where
        )
        if eba is not None:
            return read_eba(eba, impairments, turnover, options=self.eba_options, reading=reading)
        return read_banking_system(
            banks,
            exposures,
            holdings,
            shock,
            liquidity=liquidity,
            cash_share=self.cash_share,
            short_term_share=self.short_term_share,
            reading=reading,
        )

    def fit(self, data: BankingSystem, assets: list[str]) -> "GivenBanks":
        """Express the data in a scenario's assets."""
        cash = np.zeros(len(data.banks)) if data.cash is None else data.cash
        other = np.maximum(data.external_assets - cash - data.holdings.sum(axis=1), 0.0)
        parts: list[tuple[str, Floats]] = [("cash", cash)]
        said, renamed = [], []
        for name, amounts in zip(data.assets, data.holdings.T, strict=True):
            like = self._entry_for(name, assets)
            target = name if like is None else self.assets[like]
            if like is None and name not in assets:
                entry = json.dumps(name, ensure_ascii=False)
                mend = f'Map it, with tables.assets = {{ {entry} = "..." }}'
                raise InputError(f"the holdings have an {unknown('asset', name, assets)} {mend}")
            parts.append((target, amounts))
            renamed += [f"{name} as {target}"] * (name != target)
        if renamed:
            said.append(f"Holdings are treated as the scenario's assets: {', '.join(renamed)}.")
        for name, share in self.assumed_holdings.items():
            parts.append((name, share * other))
            said.append(f"Of each bank's other assets, {share * 100:g}% is taken to be {name}.")
        parts.append((self.other_assets, (1 - sum(self.assumed_holdings.values())) * other))
        holdings: dict[str, Floats] = {}
        for name, amounts in parts:
            holdings[name] = holdings.get(name, 0.0) + amounts
        network = data.lenders, data.borrowers, data.amounts
        sheets = BalanceSheets(holdings, data.equity, data.short_term_debt, *network)
        return GivenBanks(self, data, sheets, (*data.assumptions, *said), self._idle(data))

    def _entry_for(self, holding: str, assets: list[str]) -> str | None:
        """A holding's own entry comes first, then the asset of its name, then a pattern."""
        if holding in self.assets:
            return holding
        likes = (like for like in self.assets if fnmatchcase(holding, like))
        return None if holding in assets else next(likes, None)

    def unmatched(self, data: BankingSystem, layers: Sequence[Layer]) -> list[str]:
        """The keys of `assets` that were written for these holdings, and match none.

        Those of a parent that knows nothing of the data are on offer, as are a saved run's.
        """
        source = ("tables", "eba" if self.eba else "holdings" if self.holdings else "banks")
        first = max((i for i, each in enumerate(layers) if each.reach(source) > 1), default=-1)
        own = [] if self.digest else layers[first:]
        return [
            like
            for like in self.assets
            if any(layer.reach(("tables", "assets", like)) > 2 for layer in own)
            and not _matches(like, data.assets)
        ]

    def without_effect(self, data: BankingSystem | None, layers: Sequence[Layer]) -> list[str]:
        """Warnings of what the user set, perhaps for other data, that nothing here reads.

        An installed scenario's settings are on offer, and a saved run's are all written out.
        """
        own = [
            layer
            for layer in layers
            if layer.reach(("tables",))
            and layer.reach(("tables", "digest")) < 2
            and layer.label not in catalog.installed()
        ]

        def written(*keys: str) -> bool:
            return any(layer.reach(("tables", *keys)) > len(keys) for layer in own)

        idle = [] if self.banks or self.eba else [*_OF_FILES, *(_OF_DATA if data is None else ())]
        said = [
            f"tables.{key} has no effect, as no file of banks is named: set tables.banks"
            for key in idle
            if written(key) and getattr(self, key) not in (None, {})
        ]
        return said + [
            f"tables.assets: {like!r} has no effect, as it matches none of the holdings"
            for like in self.assets
            if data is not None and written("assets", like) and not _matches(like, data.assets)
        ]

    def _idle(self, data: BankingSystem) -> tuple[str, ...]:
        said = []
        if self.liquidity or self.eba_turnover:
            said.append("turnover has no effect here: the scenario's venues set the depth")
        if self.reconstruct == "ensemble":
            said.append(
                "a run uses one network of the ensemble: sweep tables.network_seed for more"
            )
        return (*data.warnings, *said)


def _matches(like: str, holdings: list[str]) -> bool:
    return any(name == like or fnmatchcase(name, like) for name in holdings)


@dataclass(frozen=True)
class GivenBanks:
    settings: TableSettings
    data: BankingSystem
    sheets: BalanceSheets
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
