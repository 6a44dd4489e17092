"""Some accounts' contracts as columns, for their owner to read."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clearing.bookkeeping.contract_table import ContractTable
from instruments.arrays import Ints
from instruments.contracts import Contracts


def held_by(table: ContractTable, accounts: Ints, name: str | None) -> Contracts:
    """A contract between two of these consecutive accounts is listed twice, once for each side."""
    kind = next((each for each in table.types if each.type == name), None)
    if name is not None and kind is None:
        # None of that type has been opened yet, so each of its columns is empty.
        return Contracts(_Empty(), accounts[:0])
    chosen = table.live if name is None else table.live & table.of_type(name)
    lent, owed = (
        np.flatnonzero(chosen & np.isin(s, accounts)) for s in (table.lender, table.borrower)
    )
    rows = np.append(lent, owed)
    terms = table.columns if kind is None else table.terms(kind)
    columns = {term: column[rows] for term, column in terms.items() if "." not in term}
    further = {
        "value": table.value[rows],
        "row": rows,
        "member": np.append(table.lender[lent], table.borrower[owed]) - accounts[0],
        "side": np.repeat([1, -1], [len(lent), len(owed)]),
    }
    return Contracts(further | columns, np.arange(len(rows)))


class _Empty(defaultdict[str, NDArray[Any]]):
    def __init__(self) -> None:
        super().__init__(lambda: np.zeros(0, dtype=np.int64))

    def __contains__(self, term: object) -> bool:
        return True
