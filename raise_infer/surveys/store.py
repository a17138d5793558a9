"""The rows that are done, in an SQLite file.

Each batch is one transaction, so a crash never leaves half a row. SQLite does not notice changed bytes, so each row is
sealed with a checksum.
"""

import json
import sqlite3
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raise_infer.files import locks
from raise_infer.records import folder, packing
from raise_infer.records.agreement import disagreement
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.version import __version__

FILE = "rows.sqlite"
ROWS = "rows (row INTEGER PRIMARY KEY, name TEXT, status TEXT, message TEXT, summary TEXT, samples BLOB)"

_LATER_TABLES = (
    "pattern (text BLOB)",
    "keys (row INTEGER PRIMARY KEY, key TEXT)",
    "written (only INTEGER PRIMARY KEY, digest TEXT)",
    "seals (row INTEGER PRIMARY KEY, version TEXT, checksum INTEGER)",
)
_BY_ROW = ("rows", "keys", "seals")
_STATUSES = ("ok", "skipped", "failed")
_UNREADABLE = (zlib.error, ValueError, KeyError, TypeError, IndexError, AttributeError, ArithmeticError)


class BrokenRow(sqlite3.DatabaseError):
    """A row that is not as it was saved."""


class Outcome(NamedTuple):
    """What became of one row."""

    row: int
    name: str
    status: str  # ok, skipped or failed
    message: str = ""
    summary: Any = None  # JSON: a source's `Summary`, or what is kept of a mock
    samples: bytes | None = None  # empty if they are to be remade from the inputs
    key: str = ""  # what recognises the row's data and priors
    inputs: Any = None  # JSON: a source's `StoredInputs`. Format 1 has them among the samples.
    version: str = __version__  # that made it


class Store:
    """Only the process that holds the folder's lock writes to it."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path, self._started_by = connection, path, folder.started_by(path.parent)
        self._tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}

    @property
    def is_sealed(self) -> bool:
        """Whether its rows have checksums. Those of earlier releases get them when the store is first written to."""
        return "seals" in self._tables

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Save some rows."""
        with self._writing() as connection:
            for outcome in outcomes:
                fields = outcome._replace(summary=self._encoded(outcome))[:6]
                connection.execute("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?, ?, ?)", fields)
                if outcome.key:
                    connection.execute("INSERT OR REPLACE INTO keys VALUES (?, ?)", (outcome.row, outcome.key))
                self._seal(outcome.row, outcome.version)

    def rearrange(self, moves: Mapping[int, tuple[int, str]], dropped: Collection[int]) -> None:
        """Give some rows a new number and name, and remove others, all at once."""
        with self._writing() as connection:
            for table in _BY_ROW:
                connection.executemany(f"DELETE FROM {table} WHERE row = ?", [(row,) for row in dropped])
                connection.executemany(
                    f"UPDATE {table} SET row = ? WHERE row = ?", [(-1 - new, old) for old, (new, _) in moves.items()]
                )
                connection.execute(f"UPDATE {table} SET row = -1 - row WHERE row < 0")
            for new, name in moves.values():
                if connection.execute(
                    "UPDATE rows SET name = ? WHERE row = ? AND name != ?", (name, new, name)
                ).rowcount:
                    self._seal(new, self._cell("seals", "version", new))

    def keys(self) -> dict[int, str]:
        """The key of each saved row. One that was saved in format 1 has none."""
        return dict(self._connection.execute("SELECT row, key FROM keys")) if "keys" in self._tables else {}

    def fitted(self) -> set[int]:
        """The numbers of the rows that have samples."""
        return {row for (row,) in self._connection.execute("SELECT row FROM rows WHERE samples IS NOT NULL")}

    def failures(self) -> list[Outcome]:
        """The rows whose fit broke before it gave any result."""
        found = self._connection.execute("SELECT row FROM rows WHERE status = 'failed' AND samples IS NULL")
        return [self.outcome(row) for (row,) in found.fetchall()]

    @property
    def written(self) -> str | None:
        """A hash of the table of results as it was last written, if that is known."""
        found = self._connection.execute("SELECT digest FROM written").fetchone() if "written" in self._tables else None
        return found[0] if found else None

    @written.setter
    def written(self, digest: str) -> None:
        with self._writing() as connection:
            connection.execute("INSERT OR REPLACE INTO written VALUES (1, ?)", (digest,))

    def done(self) -> set[int]:
        """The numbers of the saved rows."""
        return {row for (row,) in self._connection.execute("SELECT row FROM rows")}

    def mentioned(self) -> set[int]:
        """The numbers of the rows that any table speaks of, as far as each can be read from either end."""
        found: set[int] = set()
        for table in self._tables.intersection(_BY_ROW):
            for order in ("ASC", "DESC"):
                try:
                    found.update(
                        row for (row,) in self._connection.execute(f"SELECT row FROM {table} ORDER BY 1 {order}")
                    )
                except sqlite3.DatabaseError:
                    continue
                break
        return found

    def outcomes(self) -> Iterator[Outcome]:
        """Every saved row, in order, without its samples or its inputs."""
        for *fields, stored in self._connection.execute(
            "SELECT row, name, status, message, summary FROM rows ORDER BY row"
        ):
            summary, inputs = self._texts(stored)
            yield Outcome(*fields)._replace(summary=json.loads(summary), version=self._version(fields[0], inputs))

    def names(self) -> dict[int, str]:
        """The name of each saved row."""
        return dict(self._connection.execute("SELECT row, name FROM rows ORDER BY row"))

    def outcome(self, row: int) -> Outcome:
        """One saved row, with its samples, if it is whole."""
        try:
            found = Outcome(*self._fields(row))
            summary, inputs = self._texts(found.summary)
            found = found._replace(
                summary=json.loads(summary), inputs=json.loads(inputs), version=self._version(row, inputs)
            )
            is_whole = self._matches_its_seal(row) if self.is_sealed else _is_plausible(found)
        except _UNREADABLE:
            is_whole = False
        if not is_whole:
            raise BrokenRow(f"row {row + 1} is not as it was saved")
        return found

    def verify(self) -> None:
        """Raise an error unless the whole store is sound."""
        if (problem := self._connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise BrokenRow(problem.splitlines()[-1])
        for row in sorted(self.mentioned()):
            if not self.is_sealed or not self._matches_its_seal(row):
                self.outcome(row)
        compressed = self._connection.execute("SELECT row FROM rows WHERE typeof(summary) = 'blob' LIMIT 1").fetchone()
        if compressed:  # which shows that the pattern is whole too
            self.outcome(compressed[0])
        if not isinstance(self.written, str | None):
            raise BrokenRow("its hash of the results is no text")

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction. The first adds the tables that earlier releases lack: a store that is only read stays."""
        locks.confirm(self._path)
        if not self.is_sealed:
            with self._connection as connection:
                connection.execute("BEGIN")
                for table in _LATER_TABLES:
                    connection.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                for outcome in self.outcomes():
                    self._seal(outcome.row, outcome.version)
            self._tables |= {table.split()[0] for table in _LATER_TABLES}
        with self._connection as connection:
            yield connection

    def _cell(self, table: str, column: str, row: int) -> Any:
        query = f"SELECT {column} FROM {table} WHERE row = ?"
        found = self._connection.execute(query, (row,)).fetchone() if table in self._tables else None
        return found[0] if found else None

    def _fields(self, row: int) -> tuple[Any, ...]:
        """As they are stored, with the key."""
        query = "SELECT row, name, status, message, summary, samples FROM rows WHERE row = ?"
        if not (found := self._connection.execute(query, (row,)).fetchone()):
            raise BrokenRow(f"row {row + 1} is missing")
        return *found, self._cell("keys", "key", row) or ""

    def _checksum(self, row: int, version: str) -> int:
        checksum = 0
        for field in (*self._fields(row)[1:], version):
            content = field if isinstance(field, bytes) else json.dumps(field).encode()
            checksum = zlib.crc32(content, zlib.crc32(struct.pack("<Q", len(content)), checksum))
        return checksum

    def _seal(self, row: int, version: str) -> None:
        seal = (row, version, self._checksum(row, version))
        self._connection.execute("INSERT OR REPLACE INTO seals VALUES (?, ?, ?)", seal)

    def _matches_its_seal(self, row: int) -> bool:
        return bool(self._checksum(row, self._cell("seals", "version", row)) == self._cell("seals", "checksum", row))

    def _version(self, row: int, inputs: str) -> str:
        if self.is_sealed:
            return str(self._cell("seals", "version", row))
        return str((json.loads(inputs) or {}).get("version", self._started_by))

    def _pattern(self) -> bytes | None:
        """The text of the first source that was saved. Others are much like it, and are compressed against it."""
        found = self._connection.execute("SELECT text FROM pattern").fetchone()
        return found[0] if found else None

    def _encoded(self, outcome: Outcome) -> str | bytes:
        if outcome.inputs is None:
            return json.dumps(outcome.summary)
        text = f"{json.dumps(outcome.summary)}\n{json.dumps(outcome.inputs)}".encode()
        if not (pattern := self._pattern()):
            self._connection.execute("INSERT INTO pattern VALUES (?)", (text,))
        compressor = zlib.compressobj(zdict=pattern or text)
        return compressor.compress(text) + compressor.flush()

    def _texts(self, stored: str | bytes) -> list[str]:
        """The JSON of a summary, and of any inputs."""
        if isinstance(stored, str):
            return [stored, "null"]
        decompressor = zlib.decompressobj(zdict=self._pattern() or b"")
        text = decompressor.decompress(stored)
        if not decompressor.eof:  # only there is its own checksum compared
            raise zlib.error("a summary is cut short")
        return text.decode().split("\n")


def _is_plausible(outcome: Outcome) -> bool:
    """All that can be asked of a row that has no checksum: its parts are there, and its samples match its summary."""
    is_source = isinstance(outcome.summary, dict) and "parameters" in outcome.summary
    if outcome.status not in _STATUSES or not isinstance(outcome.name + outcome.message, str):
        return False
    if outcome.inputs is not None and not (outcome.key and isinstance(outcome.samples, bytes)):
        return False
    if not (is_source and outcome.samples) or outcome.summary["format_version"] > FORMAT_VERSION:
        return True
    with np.errstate(all="ignore"):
        return not disagreement(packing.unpack(outcome.summary, outcome.inputs, outcome.samples))
