"""Who is on the ledger, and what each may do."""

from collections.abc import Sequence
from enum import IntFlag

import numpy as np

from instruments.arrays import Bools, Ints

OUTSIDE = 0
"""The account of the rest of the world."""
OUTSIDE_NAME = "rest_of_world"


class Permission(IntFlag):
    """What the ledger refuses unless a population is allowed it. Combine them with `|`."""

    NONE = 0
    OVERDRAFT = 1
    SHORT = 2
    RELEASE_WITHOUT_REPAYMENT = 4
    NEGATIVE_EQUITY = 8
    ALL = 15


class Accounts:
    """Names, kinds, permissions and failure, by account number."""

    def __init__(self) -> None:
        self.names = [OUTSIDE_NAME]
        self.kinds = [OUTSIDE_NAME]
        self.failed: Bools = np.zeros(1, dtype=bool)
        self._permissions = np.array([Permission.ALL], dtype=np.int64)

    def __len__(self) -> int:
        return len(self.names)

    def add(
        self, names: Sequence[str], kind: str, permissions: Permission = Permission.NONE
    ) -> Ints:
        first = len(self)
        self.names += names
        self.kinds += [kind] * len(names)
        self.failed = np.append(self.failed, np.zeros(len(names), dtype=bool))
        self._permissions = np.append(self._permissions, np.full(len(names), int(permissions)))
        return np.arange(first, len(self))

    def named(self, accounts: Ints, most: int = 10) -> str:
        """The first few of these accounts' names, for a message."""
        more = f" and {len(accounts) - most:,} more" if len(accounts) > most else ""
        return ", ".join(self.names[each] for each in accounts[:most]) + more

    def may(self, permission: Permission) -> Bools:
        allowed: Bools = (self._permissions & int(permission)) != 0
        return allowed
