"""Filling in who lends to whom, where the tables give only totals."""

from dataclasses import replace
from typing import Literal

import polars as pl
from pydantic import Field

from clearing.network import generators, reconstruction
from instruments.errors import InputError, unknown
from instruments.terms import Terms
from marketsim.inputs.banking_system import BankingSystem

_GENERATORS = {
    "random": generators.random,
    "core-periphery": generators.core_periphery,
    "scale-free": generators.scale_free,
}


class Reconstruction(Terms):
    """Settings for building an interbank network from each bank's totals."""

    reconstruct: Literal["max-entropy", "min-density", "ensemble"] | None = None
    """How interbank totals become a network. By default max-entropy, or for more banks than it
    can take, one network of the ensemble."""
    shape: Literal["fitness", "random", "core-periphery", "scale-free"] = "fitness"
    """The shape of the ensemble's networks."""
    degree: float = Field(10.0, ge=1, le=1000)
    """The mean number of borrowers that a bank has in them."""
    network_seed: int = Field(0, ge=0)
    """The seed of a network that is drawn at random."""

    def place(self, system: BankingSystem) -> BankingSystem:
        totals, method = (system.unplaced_assets, system.unplaced_liabilities), self.reconstruct
        if not (totals[0].any() or totals[1].any()):
            if method is not None:
                raise InputError(
                    "--reconstruct: needs the columns interbank_assets and interbank_liabilities, "
                    "and no table of exposures: add those, or leave the option out"
                )
            return system
        if method is None and len(system.banks) <= reconstruction.MOST_DENSE_BANKS:
            method = "max-entropy"
        if method == "max-entropy":
            network, how = reconstruction.maximum_entropy(*totals), "maximum entropy"
        elif method == "min-density":
            network = reconstruction.minimum_density(*totals, self.network_seed)
            how = f"minimum density, with seed {self.network_seed}"
        else:
            network = reconstruction.random_network(
                *totals, self.network_seed, self.degree, shape=self.shape
            )
            how = f"a {self.shape} draw of degree {self.degree:g}, with seed {self.network_seed}"
        said = [f"Who lends to whom is not known, and is reconstructed from totals by {how}."]
        for side, asked in zip(("claims", "debts"), totals, strict=True):
            if (left := asked.sum() - network.amounts.sum()) > 1e-6 * asked.sum():
                said.append(f"Interbank {side} of {left:,.6g} are left with the rest of the world.")
        placed = system.with_network(network.lenders, network.borrowers, network.amounts)
        return replace(placed, assumptions=(*placed.assumptions, *said))


def generate_network(
    shape: str, banks: int, seed: int = 0, degree: float = 10.0, mean_amount: float = 1.0
) -> pl.DataFrame:
    """A synthetic table of exposures: "random", "core-periphery" or "scale-free".

    Banks are named bank_1, bank_2 and so on, the core or the hubs first.
    """
    if shape not in _GENERATORS:
        raise InputError(unknown("shape", shape, _GENERATORS))
    network = _GENERATORS[shape](banks, seed, degree, mean_amount=mean_amount)
    numbers = pl.DataFrame({"lender": network.lenders + 1, "borrower": network.borrowers + 1})
    names = (pl.format("bank_{}", pl.col(side)).alias(side) for side in numbers.columns)
    return numbers.select(names).with_columns(amount=pl.Series(network.amounts))
