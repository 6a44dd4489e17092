"""Liability-driven pension funds."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.columns import ratio, total
from clearing.journal import NOBODY
from clearing.trading.delivery import sell_privately
from institutions.funds.pension_opening import PensionOpening
from institutions.policies.collateral_buffer import BASIS_POINT, CollateralBuffer, Cover
from institutions.policies.liquidation import Liquidation
from institutions.policies.repo_funding import RepoFunding
from institutions.population import Population
from institutions.settings import TakerSettings
from instruments.arrays import Floats, read_only
from instruments.errors import InputError
from instruments.terms import AssetName, ListedAssetName, Range


class PensionFundSettings(TakerSettings):
    bond: ListedAssetName
    """The long bond with which it hedges."""
    other_assets: AssetName
    """What the scheme holds outside the hedge, and turns into cash for top-ups. It has no venue."""
    top_up_steps: Range = Field([5.0, 10.0])
    """Steps from asking for a top-up to getting it: drawn between these for each, and rounded."""
    buffer: CollateralBuffer = CollateralBuffer()
    opening: PensionOpening | None = None
    repo: RepoFunding | None = None
    """With `opening`, it borrows as much as its buffer allows."""
    liquidation: Liquidation = Liquidation()


class PensionFunds(Population[PensionFundSettings]):
    """Hedge their pensions with long bonds on repo and with swaps, and keep collateral spare.

    A member is a scheme together with its hedge. Higher yields cut its liabilities as much as its
    assets, but only the hedge is margined, and the scheme's other assets are slow to turn into
    cash. Until they do, it sells bonds.
    """

    type = "pension_fund"
    Settings = PensionFundSettings
    systemic = True

    def open_assets(self) -> None:
        super().open_assets()
        terms, view = self.settings, self.system.market.view()
        self._bond, self._other = self.asset_index(terms.bond), self.asset_index(terms.other_assets)
        self._aim = 1 + terms.buffer.extra.draw(self.stream("buffer"), len(self))
        bond, higher = view.securities[self._bond], replace(view, curve=view.curve.shifted(0.01))
        if bond.value(bond.price, higher) >= bond.value(bond.price, view):
            raise self._fault("bond", f"{terms.bond} does not fall as yields rise: name a bond")
        if self._other in (0, *self.system.exchange.listed):
            problem = f"{terms.other_assets} can be spent at once: name an asset without a venue"
            raise self._fault("other_assets", problem)

    def open_borrowing(self) -> None:
        terms, ledger = self.settings, self.system.ledger
        if terms.opening is None:
            if terms.repo is not None:
                terms.repo.open(self)
            return
        liabilities = terms.opening.open(self, terms.bond)
        cover = terms.buffer.cover(self, self._bond)
        room = cover.spare - self._aim * cover.needed
        self.endow("cash", np.maximum(-room, 0.0))
        if terms.repo is not None:
            terms.repo.open(self, np.ones(len(self)), most=np.maximum(room, 0.0))
        rest = (terms.opening.funding_level - 1) * liabilities - self.equity
        if np.any(rest < -1e-9 * liabilities):
            least = terms.opening.funding_level - (rest / liabilities).min()
            problem = f"the hedge and its buffer take up to {least:.3g} times the liabilities"
            raise self._fault("opening.funding_level", f"{problem}: raise it, or lower the buffer")
        self.endow(self._other, np.maximum(rest, 0.0) / ledger.prices[self._other])

    def start(self) -> None:
        self._opening_cash = self.spare_cash
        quickest, slowest = self.settings.top_up_steps
        waits = self.stream("top-ups").uniform(quickest, slowest, len(self))
        self._waits = np.maximum(np.rint(waits), 1)
        self._requests: list[tuple[Floats, Floats]] = []
        """When each member's top-up arrives, and its amount."""
        self._topped_up = self._peak_rise = self._scripted_rise = 0.0

    def fund(self) -> None:
        self._take_top_ups()
        cover = self.settings.buffer.cover(self, self._bond)
        self._ask_for_top_ups(cover)
        self._sales = self.settings.buffer.sales(cover)
        cash, funding = self.spare_cash, self.system.funding
        funding.request(self.accounts, (self._opening_cash - cash) * self.active, -cash)
        funding.pay_down(self.accounts, (cash - self._opening_cash) * self.active)

    def trade(self) -> None:
        market, values = self.system.market, np.zeros_like(self.tradable)
        # Sales are reckoned at today's prices, and `Liquidation` counts at the last close.
        values[:, self._bond] = self._sales * ratio(market.prices, market.references)[self._bond]
        self.settings.liquidation.sell(self, -self.spare_cash, {"to restore its buffer": values})

    def review(self) -> None:
        view = self.system.market.view()
        bond = view.securities[self._bond]
        on_the_curve = bond.value(bond.price, view)
        self._peak_rise = max(self._peak_rise, self._yield_rise(view.prices[self._bond]))
        self._scripted_rise = max(self._scripted_rise, self._yield_rise(on_the_curve))

    def figures(self) -> dict[str, float]:
        figures = {
            "pension_top_ups": self._topped_up,
            "pension_surplus_at_fundamentals": float(self._surplus_at_fundamentals().sum()),
        }
        # Figures add up over populations, so only the first gives those of the market.
        if self.system.accounts.kinds.index(self.type) == self.accounts[0]:
            figures["scripted_yield_rise_bp"] = self._scripted_rise
            figures["peak_yield_rise_bp"] = self._peak_rise
        return figures

    def _ask_for_top_ups(self, cover: Cover) -> None:
        ledger = self.system.ledger
        coming = sum((amounts for _, amounts in self._requests), np.zeros(len(self)))
        left = ledger.free()[self.accounts, self._other] * ledger.prices[self._other] - coming
        asked = np.minimum(self._aim * cover.needed - cover.spare - coming, left)
        asking = (cover.spare + coming < cover.needed) & (asked > 0) & self.active
        if asking.any():
            self._requests.append((self.system.clock.step + self._waits, asked * asking))
            reason = "asked of the scheme, since its buffer is short"
            self.system.journal.note(
                "top_up_request", self.accounts[asking], NOBODY, asked[asking], reason
            )

    def _take_top_ups(self) -> None:
        ledger, journal, step = self.system.ledger, self.system.journal, self.system.clock.step
        due = sum((amounts * (at == step) for at, amounts in self._requests), np.zeros(len(self)))
        self._requests = [
            (at, amounts * (at > step)) for at, amounts in self._requests if at.max() > step
        ]
        price = float(ledger.prices[self._other])
        units = np.minimum(due / price, ledger.free()[self.accounts, self._other]) * self.active
        sell_privately(
            ledger, journal, self._other, self.accounts, units, OUTSIDE, price, "top-ups"
        )
        paid, reason = units > 0, f"raised from the scheme's {self.settings.other_assets}"
        journal.note("top_up", self.accounts[paid], NOBODY, price * units[paid], reason)
        self._topped_up += price * float(units.sum())

    def _surplus_at_fundamentals(self) -> Floats:
        """Equity once prices recover. Until they do, a fund that has lost its hedge looks rich.

        As in the run's final equity, what is left in a failed fund's estate does not count.
        """
        system, table = self.system, self.system.contracts
        view = system.market.view()
        calm, gains = replace(view, prices=view.fundamentals), np.zeros(len(table))
        for kind, rows in table.by_type(~table.funded):
            gains[rows] = table.call(kind, "value", rows, market=calm) - table.value[rows]
        count = len(system.accounts)
        net = total(table.lender, gains, count) - total(table.borrower, gains, count)
        net += system.ledger.positions @ (view.fundamentals - view.prices)
        surplus = self.equity + net[self.accounts]
        return np.where(self.active, surplus, 0.0)

    def _yield_rise(self, price: float) -> float:
        """Basis points by which the opening curve must shift to give the bond this price."""
        view = self.system.market.view()
        prices = view.prices.copy()
        prices[self._bond] = price
        view = replace(view, curve=view.opening_curve, prices=read_only(prices))
        shift = view.implied_curve(self._bond).yields[0] - view.curve.yields[0]
        return round(float(shift) / BASIS_POINT, 6)

    def _fault(self, setting: str, problem: str) -> InputError:
        return InputError(f"populations.{self.key}.{setting}: {problem}")
