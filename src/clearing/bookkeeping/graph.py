"""The contracts seen by counterparty."""

from typing import Any

import networkx as nx
import numpy as np

from clearing.bookkeeping.accounts import Accounts
from clearing.bookkeeping.contract_table import ContractTable
from instruments.arrays import Ints


class ExposureGraph:
    """A networkx multigraph with an edge from lender to borrower for each live contract.

    An edge's key is its row in the contract table, where the amounts are.
    """

    def __init__(self, accounts: Accounts, contracts: ContractTable) -> None:
        self._accounts, self._contracts = accounts, contracts
        self._graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        self._drawn = np.zeros(0, dtype=bool)
        self._version = -1
        self._into: dict[int, Ints] = {}
        self._out_of: dict[int, Ints] = {}

    def debts_of(self, borrowers: Ints) -> Ints:
        """The contracts under which these accounts borrow, or could."""
        return _edges(self._synced().pred, self._into, borrowers)

    def claims_of(self, lenders: Ints) -> Ints:
        return _edges(self._synced().succ, self._out_of, lenders)

    def lines_to(self, borrowers: Ints) -> Ints:
        """Who can borrow from whom: the contracts on which these accounts may ask for more."""
        rows, table = self.debts_of(borrowers), self._contracts
        return rows[table.drawable[rows] & ~self._accounts.failed[table.lender[rows]]]

    def cut(self, lenders: Ints, borrowers: Ints) -> Ints:
        """End lending relationships: nothing more is lent, and nothing rolls over."""
        rows, table = self.debts_of(borrowers), self._contracts
        rows = rows[np.isin(table.lender[rows], lenders) & table.funded[rows]]
        table.amend(rows, drawable=False, rolls_over=False)
        return rows

    def _synced(self) -> "nx.MultiDiGraph[int]":
        table = self._contracts
        if not len(self._graph):
            self._graph.add_nodes_from(range(len(self._accounts)))
        if self._version != table.version:
            drawn = np.append(self._drawn, np.zeros(len(table) - len(self._drawn), dtype=bool))
            for row in np.flatnonzero(drawn != table.live).tolist():
                ends = int(table.lender[row]), int(table.borrower[row])
                self._out_of.pop(ends[0], None)
                self._into.pop(ends[1], None)
                if drawn[row]:
                    self._graph.remove_edge(*ends, key=row)
                else:
                    self._graph.add_edge(*ends, key=row)
            self._drawn, self._version = table.live.copy(), table.version
        return self._graph


def _edges(neighbours: Any, known: dict[int, Ints], accounts: Ints) -> Ints:
    """The keys of these accounts' edges. `known` remembers each account's until they change."""
    found = [np.zeros(0, dtype=np.int64)]
    for account in accounts.tolist():
        if account not in known:
            keys = (key for edges in neighbours[account].values() for key in edges)
            known[account] = np.fromiter(keys, dtype=np.int64)
        found.append(known[account])
    return np.sort(np.concatenate(found))
