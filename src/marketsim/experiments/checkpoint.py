"""Keeping the finished runs of a sweep, so that it can resume after an interruption."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from instruments.errors import InputError
from marketsim.experiments.job import Outcome

CHECKPOINT_FILE = "unfinished.sqlite"


class Checkpoint:
    """The finished runs of a sweep, in an SQLite file.

    SQLite keeps each batch whole through a kill or a full disk, and admits one writer.
    """

    def __init__(self, database: sqlite3.Connection, identity: str) -> None:
        self._database = database
        database.execute("pragma locking_mode = exclusive")
        database.execute("begin exclusive")
        database.execute(
            "create table if not exists runs "
            "(run integer primary key, params text, summary text, fingerprint blob, error text)"
        )
        database.execute("create table if not exists sweep (identity text)")
        if (found := database.execute("select identity from sweep").fetchone()) is None:
            database.execute("insert into sweep values (?)", [identity])
        elif found[0] != identity:
            raise sqlite3.DatabaseError("its runs are those of another sweep")
        database.commit()

    def add(self, outcomes: list[Outcome]) -> None:
        rows = [(o.run, json.dumps(o.params), json.dumps(o.summary), *o[3:]) for o in outcomes]
        with self._database:
            self._database.executemany("insert or replace into runs values (?, ?, ?, ?, ?)", rows)

    def succeeded(self, size: int) -> bytearray:
        """Whether each run has finished without an error. The others are tried on resuming."""
        flags = bytearray(size)
        for (run,) in self._database.execute("select run from runs where error is null"):
            flags[run] = 1
        return flags

    def outcomes(self) -> Iterator[Outcome]:
        for run, params, summary, *rest in self._database.execute(
            "select run, params, summary, fingerprint, error from runs order by run"
        ):
            yield Outcome(run, json.loads(params), json.loads(summary), *rest)


@contextmanager
def open_checkpoint(folder: Path, identity: str) -> Iterator[Checkpoint]:
    path = folder / CHECKPOINT_FILE
    try:
        with closing(sqlite3.connect(path, timeout=1)) as database:
            yield Checkpoint(database, identity)
    except sqlite3.OperationalError as error:
        if "locked" in str(error):
            raise InputError(
                f"{folder}: another sweep is writing here: let it end, or stop it"
            ) from None
        raise InputError(
            f"{path}: cannot be written ({error}). The finished runs are safe: make room, and run "
            "the same command again"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path}: is damaged ({error}): restore it, or delete it to start again"
        ) from None
