"""The rows that are done, in an SQLite file. Each batch is one transaction, so a crash never leaves half a row."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from raise_infer.inputs.errors import InputError

FILE = "rows.sqlite"


class Outcome(NamedTuple):
    """What became of one row."""

    row: int
    name: str
    status: str  # ok, skipped or failed
    message: str = ""
    summary: Any = None  # JSON: a source's `Summary`, or what is kept of a mock
    samples: bytes | None = None


class Store:
    """Only the process that holds the folder's lock writes to it."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Save some rows."""
        with self._connection:
            rows = [outcome._replace(summary=json.dumps(outcome.summary)) for outcome in outcomes]  # type: ignore[arg-type]
            self._connection.executemany("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?, ?, ?)", rows)

    def done(self) -> set[int]:
        """The numbers of the saved rows."""
        return {row for (row,) in self._connection.execute("SELECT row FROM rows")}

    def outcomes(self) -> Iterator[Outcome]:
        """Every saved row, in order, without its samples."""
        for *fields, summary in self._connection.execute(
            "SELECT row, name, status, message, summary FROM rows ORDER BY row"
        ):
            yield Outcome(*fields)._replace(summary=json.loads(summary))

    def names(self) -> dict[int, str]:
        """The name of each saved row."""
        return dict(self._connection.execute("SELECT row, name FROM rows ORDER BY row"))

    def outcome(self, row: int) -> Outcome:
        """One saved row, with its samples."""
        found = Outcome(*self._connection.execute("SELECT * FROM rows WHERE row = ?", (row,)).fetchone())
        return found._replace(summary=json.loads(str(found.summary)))


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The folder's store, made if need be."""
    path = folder / FILE
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute(
                "CREATE TABLE IF NOT EXISTS rows "
                "(row INTEGER PRIMARY KEY, name TEXT, status TEXT, message TEXT, summary TEXT, samples BLOB)"
            )
            yield Store(connection)
    except sqlite3.OperationalError as error:  # a full disk, among others
        raise OSError(f"{path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}). Pass --overwrite to start again.") from None
