"""Every contract in the system, as columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clearing.bookkeeping.pairs import PairNumbers
from clearing.clock import NEVER
from instruments.arrays import Bools, Floats, Ints, read_only
from instruments.contracts import NO_ONE, Contract, Contracts
from instruments.errors import InputError, where_defined
from instruments.loans import Receivable, is_worth_notional
from instruments.term_columns import term_columns
from instruments.view import MarketView

UNSECURED = NO_ONE


class ContractTable:
    """A row is a relationship on fixed terms, whose notional may be drawn and repaid.

    Rows are never removed, so a row's number names its contract for the whole run. Every column
    is read-only. The ledger alone changes those that hold wealth, and `amend` changes the terms.
    """

    kind: Ints
    """Index into `types`."""
    lender: Ints
    borrower: Ints
    funded: Bools
    residual: Bools
    worth_notional: Bools
    """Whether its type always values it at its notional, so that it need not be asked."""
    notional: Floats
    price: Floats
    """Book value of one unit of notional."""
    collateral: Ints
    pledged: Floats
    """Units of the collateral."""
    haircut: Floats
    fixed_haircut: Bools
    at_par: Bools
    due: Floats
    """The part of the notional that the lender has asked back."""
    rate: Floats
    spread: Floats
    term: Ints
    matures: Ints
    rolls_over: Bools
    grace: Floats
    cure: Floats
    cash_margin: Bools
    variation_margin: Bools
    initial_margin: Floats
    seniority: Ints
    guaranteed: Bools
    """Whether an authority has promised to make the lender whole."""
    arrears: Bools
    """Whether it is a missed payment, which keeps collateral pledged but calls for no more."""
    drawable: Bools
    """Whether the borrower may ask for more."""
    clearing_house: Ints
    """The account that is to clear it, if its parties have named one."""
    live: Bools
    pair: Ints
    """One number for all contracts from one lender to one borrower."""

    _FIXED = ("notional", "price", "pledged", "kind", "lender", "borrower", "pair", "live")

    def __init__(self, market: Callable[[], MarketView], institutions: Sequence[str]) -> None:
        self.market, self._institutions = market, institutions
        self.types: list[type[Contract]] = []
        self.has_shares = False
        self.columns: dict[str, NDArray[Any]] = {}
        self._own: list[dict[str, str]] = []
        """For each type, the column of each term of its own: two types may use one name."""
        self.version = 0
        """Goes up whenever a row is added or ended."""
        self.pair_numbers = PairNumbers()
        self._running_accounts: dict[tuple[str, str | None, int, int, int], int] = {}
        self._rows_by_type: list[Ints] | None = None
        none = np.zeros(0, np.int64)
        self._append(self._new_rows([Receivable()], none, none, none, {}))

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def pairs(self) -> int:
        return len(self.pair_numbers)

    @property
    def value(self) -> Floats:
        return self.notional * self.price

    def add(
        self, terms: Contract, lenders: ArrayLike, borrowers: ArrayLike, **columns: ArrayLike
    ) -> Ints:
        """Open empty contracts. `columns` gives the terms that differ between them."""
        return self.add_struck([self.strike(terms)], 0, lenders, borrowers, **columns)

    def strike(self, terms: Contract) -> Contract:
        """The terms with whatever today's market sets filled in."""
        kind, struck = type(terms), terms.struck(self.market())
        if not isinstance(struck, kind):
            raise InputError(f"{kind.__name__}.struck must return its terms, not {struck!r}")
        return struck

    def add_struck(
        self,
        struck: Sequence[Contract],
        which: ArrayLike,
        lenders: ArrayLike,
        borrowers: ArrayLike,
        **columns: ArrayLike,
    ) -> Ints:
        """Open empty contracts of one type, each on the terms that `which` picks."""
        lender, borrower = np.broadcast_arrays(np.atleast_1d(lenders), borrowers)
        if np.any(lender == borrower):
            raise ValueError("an institution cannot hold a contract with itself")
        rows = self._append(self._new_rows(struck, np.asarray(which), lender, borrower, columns))
        self.fix_rates(rows)
        self.fix_haircuts(rows)
        self.columns["price"][rows] = self.unit_values(type(struck[0]), rows)
        return rows

    def copy(self, rows: Ints, lender: ArrayLike, borrower: ArrayLike | None = None) -> Ints:
        """Open empty contracts like these for other parties: for an assignment or a novation."""
        new = {name: column[rows] for name, column in self.columns.items()}
        new["lender"][:] = lender
        if borrower is not None:
            new["borrower"][:] = borrower
        for name in ("notional", "pledged", "due", "drawable"):
            new[name][:] = 0
        new["pair"] = self.pair_numbers.of(new["lender"], new["borrower"])
        return self._append(new)

    def unsecured_claims(self, lenders: Ints, borrowers: Ints, seniority: Ints) -> Ints:
        """The rows that hold unsecured claims between these parties, opened where needed."""
        return self.between(Receivable(), lenders, borrowers, seniority)

    def between(
        self, terms: Contract, lenders: Ints, borrowers: Ints, seniority: Ints | None = None
    ) -> Ints:
        """Each pair's one running account of a type, collateral and rank. Opened where needed."""
        ranks = [terms.seniority] * len(lenders) if seniority is None else seniority.tolist()
        parties = zip(lenders.tolist(), borrowers.tolist(), ranks, strict=True)
        keys = [(terms.type, terms.collateral, *each) for each in parties]
        known = self._running_accounts
        missing = [
            key for key in dict.fromkeys(keys) if key not in known or not self.live[known[key]]
        ]
        if missing:
            lender, borrower, rank = np.array([key[2:] for key in missing]).T
            rows = self.add(terms, lender, borrower, seniority=rank, drawable=False)
            known.update(zip(missing, rows.tolist(), strict=True))
        return np.array([known[key] for key in keys], dtype=np.int64)

    def terms(self, kind: type[Contract]) -> Mapping[str, NDArray[Any]]:
        """The whole columns, under the names that a type has for them."""
        own = self._own[self.types.index(kind)]
        return self.columns | {term: self.columns[name] for term, name in own.items()}

    def amend(self, rows: Ints | Bools, **terms: ArrayLike) -> None:
        """Change terms of these contracts. Their parties and their amounts cannot be amended."""
        for term, values in terms.items():
            if term in self._FIXED:
                raise ValueError(f"{term} is not a term that can be amended")
            self.columns[term][rows] = values

    def call_in(self, rows: Ints, amounts: Floats) -> None:
        """Add to what lenders have asked back, or take from it if negative."""
        due = self.columns["due"]
        np.add.at(due, rows, amounts)
        due[rows] = np.maximum(due[rows], 0.0)

    def end(self, rows: Ints) -> None:
        if np.any(self.notional[rows]) or np.any(self.pledged[rows]):
            raise ValueError("a contract ends only when nothing is owed or pledged under it")
        self.columns["live"][rows] = self.columns["drawable"][rows] = False
        self._changed()

    def fix_rates(self, rows: Ints) -> None:
        """Start a new term at today's rate."""
        market, term = self.market(), self.term[rows]
        self.columns["rate"][rows] = market.rate + self.spread[rows]
        self.columns["matures"][rows] = np.where(term > 0, market.step + term, NEVER)

    def fix_haircuts(self, rows: Ints) -> None:
        rows = rows[(self.collateral[rows] != UNSECURED) & ~self.fixed_haircut[rows]]
        self.columns["haircut"][rows] = self.market().haircuts[self.collateral[rows]]

    def strictest_first(self, rows: Ints) -> Ints:
        """The order that sorts these rows by the time that they allow for meeting a call."""
        return np.argsort((self.grace + self.cure)[rows], kind="stable")

    def of_type(self, name: str) -> Bools:
        return np.array([each.type == name for each in self.types])[self.kind]

    def by_type(self, where: Bools | None = None) -> Iterator[tuple[type[Contract], Ints]]:
        """Each type with its live rows."""
        if self._rows_by_type is None:
            self._rows_by_type = [
                np.flatnonzero(self.live & (self.kind == code)) for code in range(len(self.types))
            ]
        for kind, rows in zip(self.types, self._rows_by_type, strict=True):
            chosen = rows if where is None else rows[where[rows]]
            if len(chosen):
                yield kind, chosen

    def ask(self, method: str, where: Bools | None = None) -> Floats:
        """Call a method of the contract interface for every type; zero for other rows."""
        answer, market = np.zeros(len(self)), self.market()
        for kind, rows in self.by_type(where):
            answer[rows] = self.call(kind, method, rows, market=market)
        return answer

    def call(
        self,
        kind: type[Contract],
        method: str,
        rows: Ints,
        *more: Floats,
        market: MarketView | None = None,
    ) -> Floats:
        """Call a method of one type, on today's market unless another is given."""
        contracts = Contracts(self.terms(kind), rows)
        return _checked(kind, method, contracts, *more, market or self.market())

    def unit_values(self, kind: type[Contract], rows: Ints) -> Floats:
        # An undrawn contract is priced as one of unit size.
        size = np.where(self.notional > 0, self.notional, 1.0)
        contracts = Contracts({**self.terms(kind), "notional": size}, rows)
        return _checked(kind, "value", contracts, self.market()) / size[rows]

    def _new_rows(
        self,
        terms: Sequence[Contract],
        which: Ints,
        lender: Ints,
        borrower: Ints,
        given: Mapping[str, ArrayLike],
    ) -> dict[str, NDArray[Any]]:
        kind = type(terms[0])
        if kind not in self.types:
            self.types.append(kind)
            self.has_shares |= kind.residual
            own = kind.model_fields.keys() - Contract.model_fields.keys()
            self._own.append({term: f"{len(self.types)}.{term}" for term in sorted(own)})
        names = self._own[self.types.index(kind)]
        written = term_columns(terms, self.market().assets, self._institutions)
        values: dict[str, Any] = {names.get(t, t): column[which] for t, column in written.items()}
        values |= {
            "kind": self.types.index(kind),
            "lender": lender,
            "borrower": borrower,
            "pair": self.pair_numbers.of(lender, borrower),
            "funded": kind.funded,
            "residual": kind.residual,
            "worth_notional": is_worth_notional(kind),
            "haircut": np.nan_to_num(values["haircut"]),
            "fixed_haircut": ~np.isnan(values["haircut"]),
            "clearing_house": NO_ONE,
            "matures": NEVER,
            "guaranteed": False,
            "arrears": False,
            "drawable": kind.funded and not kind.residual,
            "live": True,
            **dict.fromkeys(("notional", "price", "pledged", "due", "rate"), 0.0),
            **{names.get(term, term): column for term, column in given.items()},
        }
        return {name: np.broadcast_to(value, len(lender)).copy() for name, value in values.items()}

    def _append(self, new: dict[str, NDArray[Any]]) -> Ints:
        first, count = len(self.columns.get("kind", ())), len(new["kind"])
        for name in {**self.columns, **new}:
            old = self.columns[name] if name in self.columns else np.zeros(first, new[name].dtype)
            column = np.concatenate([old, new.get(name, np.zeros(count, old.dtype))])
            self.columns[name] = column
            if name in ContractTable.__annotations__:
                setattr(self, name, read_only(column))
        self._changed()
        return np.arange(first, first + count)

    def _changed(self) -> None:
        self.version += 1
        self._rows_by_type = None


def _checked(kind: type[Contract], method: str, contracts: Contracts, *more: Any) -> Floats:
    function = getattr(kind, method)
    answer = np.asarray(function(contracts, *more), dtype=np.float64)
    shape = (2, len(contracts)) if method == "redeem" else (len(contracts),)
    if answer.shape != shape or np.count_nonzero(np.isfinite(answer)) < answer.size:
        raise InputError(
            f"{where_defined(function)}: in step {more[-1].step}, {kind.__name__}.{method} must "
            f"return one finite amount for each of its {len(contracts)} contracts, but returned "
            f"{answer!r}"
        )
    return answer
