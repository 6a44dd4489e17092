"""Drawing the opening balance sheets of pension funds."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.market_data.sensitivities import deltas
from institutions.openings.contracts import funders
from institutions.openings.draws import ShareDraw, SizeDraw
from institutions.openings.repo import RepoFunding
from institutions.openings.tables import open_contracts
from institutions.parts import Opening
from institutions.population import Population
from institutions.strategies.collateral_buffer import BufferKeeping
from instruments.arrays import Floats
from instruments.pensions import PensionPromise
from instruments.swaps import InterestRateSwap
from instruments.terms import AssetName, Maturity, PopulationName, Share, Terms


class PensionOpening(Terms):
    """Liabilities, and the bonds and swaps that hedge them."""

    size: SizeDraw
    """The value of its liabilities."""
    funding_level: float = Field(1.1, gt=0, le=100)
    """Its assets, net of repo, over its liabilities."""
    hedged: Share = 1.0
    """The share of the liabilities' sensitivity to yields that bonds and swaps offset."""
    swap_share: ShareDraw = ShareDraw(low=0.1, high=0.4)
    """The share of that hedge which is receive-fixed swaps."""
    swap_maturity: Maturity = 30.0
    """When the swaps end: a date, or years from the start."""
    swap_dealers: PopulationName | None = None
    """Who pays fixed. By default, the rest of the world."""
    swap_grace: float = Field(1.0, ge=0, le=10**4)
    """Steps allowed for paying variation margin."""
    cash: Share = 0.01
    """Cash, as a share of its liabilities."""


class PensionBalanceSheet(PensionOpening, Opening):
    """A scheme's liabilities and hedge, with as much repo as its `collateral_buffer` allows."""

    type = "pension_balance_sheet"

    other_assets: AssetName
    """What the scheme holds outside the hedge."""
    repo: RepoFunding | None = None

    def open_borrowing(self, owner: Population[Any]) -> None:
        if not (buffers := owner.parts_of(BufferKeeping)) or buffers[0].bond is None:
            needed = f"a strategy of type {BufferKeeping.type}, with a `bond`"
            raise self._refusal("", f"it needs {needed}: add one")
        ledger, other = owner.system.ledger, owner.asset_index(self.other_assets)
        liabilities = self._open_hedge(owner, buffers[0].bond)
        room = buffers[0].beyond_aim(owner)
        owner.endow("cash", np.maximum(-room, 0.0))
        if self.repo is not None:
            self.repo.open(owner, np.ones(len(owner)), most=np.maximum(room, 0.0))
        rest = (self.funding_level - 1) * liabilities - owner.equity
        if np.any(rest < -1e-9 * liabilities):
            least = self.funding_level - (rest / liabilities).min()
            problem = f"the hedge and its buffer take up to {least:.3g} times the liabilities"
            raise self._refusal(
                "opening.funding_level", f"{problem}: raise it, or lower the buffer"
            )
        owner.endow(other, np.maximum(rest, 0.0) / ledger.prices[other])

    def _open_hedge(self, owner: Population[Any], bond: str) -> Floats:
        """Open all but repo and the scheme's other assets. Returns the liabilities."""
        system, asset = owner.system, owner.asset_index(bond)
        price = system.ledger.prices[asset]
        sizes = self.size.draw(owner.stream("size"), len(owner))
        by_swaps = self.swap_share.draw(owner.stream("swaps"), len(owner))
        promise = PensionPromise(benchmark=bond, grace=self.swap_grace)
        open_contracts(system, promise, OUTSIDE, owner.accounts, sizes / price)
        owner.endow("cash", self.cash * sizes)
        owner.endow(asset, self.hedged * (1 - by_swaps) * sizes / price)
        if by_swaps.any():
            self._open_swaps(owner, bond, self.hedged * by_swaps * sizes)
        return sizes

    def _open_swaps(self, owner: Population[Any], bond: str, exposures: Floats) -> None:
        """Swaps that move with yields as so much money in the bond would."""
        system, table = owner.system, owner.system.contracts
        swap = InterestRateSwap(
            maturity=self.swap_maturity, fixed_payer="lender", benchmark=bond, grace=self.swap_grace
        )
        try:
            rows = open_contracts(
                system, swap, funders(owner, self.swap_dealers), owner.accounts, 1
            )
        except ValueError as error:
            raise self._refusal("opening", f"its swap: {error}") from error
        _, holdings = deltas(table, np.isin(np.arange(len(table)), rows))
        notionals = exposures / -holdings[:, owner.asset_index(bond)]
        system.ledger.commit(system.ledger.batch("opening").resize(rows, notionals - 1))
