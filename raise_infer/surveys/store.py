"""The rows that are done, in an SQLite file.

Each batch is one transaction, so a crash never leaves half a row. SQLite does not notice changed bytes, so each row is
sealed with a checksum.
"""

import json
import sqlite3
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import orjson

from raise_infer.files import locks
from raise_infer.inputs.types import Entry
from raise_infer.version import __version__

FILE = "rows.sqlite"
TABLES = (
    "rows (row INTEGER PRIMARY KEY, name TEXT, status TEXT, message TEXT, summary TEXT, samples BLOB)",
    "pattern (text BLOB)",
    "keys (row INTEGER PRIMARY KEY, key TEXT)",
    "written (only INTEGER PRIMARY KEY, digest TEXT)",
    "seals (row INTEGER PRIMARY KEY, version TEXT, checksum INTEGER)",
)

_BY_ROW = ("rows", "keys", "seals")
_TOGETHER = 200  # rows that are read or written at a time
_UNREADABLE = (zlib.error, ValueError, KeyError, TypeError, IndexError, AttributeError, ArithmeticError)


class BrokenRow(sqlite3.DatabaseError):
    """A row that is not as it was saved."""


class Outcome(NamedTuple):
    """What became of one row."""

    row: int
    name: str
    status: str  # ok, skipped or failed
    message: str = ""
    summary: Entry = None  # JSON: a source's `Summary`, or what is kept of a mock
    samples: bytes | None = None  # empty if they are to be remade from the inputs
    key: str = ""  # what recognises the row's data and priors
    inputs: Entry = None  # JSON: a source's `StoredInputs`.
    version: str = __version__  # that made it

    def as_text(self) -> "Outcome":
        """For saving. A source's summary and inputs become one string of bytes, which is cheap to hold and to send."""
        if self.inputs is None:
            return self
        return self._replace(summary=b"\n".join(map(_dumps, (self.summary, self.inputs))), inputs=None)


class Store:
    """Only the process that holds the folder's lock writes to it."""

    is_sealed = True  # whether its rows have checksums

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path

    def add(self, outcomes: Iterable[Outcome]) -> None:
        """Save some rows."""
        with self._writing() as connection:
            remaining = iter(outcomes)
            while batch := list(islice(remaining, _TOGETHER)):
                rows = [(*each[:4], text, each.samples) for each, text in zip(batch, self._encoded(batch), strict=True)]
                seals = [
                    (each.row, each.version, _checksum([*fields[1:], each.key, each.version]))
                    for each, fields in zip(batch, rows, strict=True)
                ]
                keys = [(each.row, each.key) for each in batch if each.key]
                connection.executemany("INSERT OR REPLACE INTO rows VALUES (?, ?, ?, ?, ?, ?)", rows)
                connection.executemany("INSERT OR REPLACE INTO keys VALUES (?, ?)", keys)
                connection.executemany("INSERT OR REPLACE INTO seals VALUES (?, ?, ?)", seals)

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
        """The key of each saved row that has one."""
        return dict(self._select("keys", "row, key"))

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
        found = next(self._select("written", "digest"), None)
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
        for table in _BY_ROW:
            for order in ("ASC", "DESC"):
                try:
                    found.update(row for (row,) in self._select(table, "row", f"ORDER BY 1 {order}"))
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
            yield Outcome(*fields)._replace(summary=_loads(summary), version=self._version(fields[0], inputs))

    def names(self) -> dict[int, str]:
        """The name of each saved row."""
        return dict(self._connection.execute("SELECT row, name FROM rows ORDER BY row"))

    def statuses(self) -> dict[int, str]:
        """The status of each saved row."""
        return dict(self._connection.execute("SELECT row, status FROM rows"))

    def packed(self, rows: Sequence[int]) -> Iterator[tuple[int, bytes]]:
        """The checked samples of some rows, quickly. They are empty where only the row's `outcome` can give them."""
        query = (
            "SELECT row, name, status, message, summary, samples, ifnull(key, ''), version, checksum "
            "FROM rows LEFT JOIN keys USING (row) LEFT JOIN seals USING (row) WHERE row IN ({})"
        )
        for start in range(0, len(rows), _TOGETHER):
            batch, whole = rows[start : start + _TOGETHER], {}
            found = self._connection.execute(query.format(",".join("?" * len(batch))), batch) if self.is_sealed else ()
            for row, *fields, checksum in found:
                if isinstance(fields[3], bytes) and _checksum(fields) == checksum:
                    whole[row] = fields[4]
            yield from ((row, whole.get(row, b"")) for row in batch)

    def outcome(self, row: int) -> Outcome:
        """One saved row, with its samples, if it is whole."""
        try:
            found = Outcome(*self._fields(row))
            summary, inputs = self._texts(found.summary)
            found = found._replace(
                summary=_loads(summary), inputs=json.loads(inputs), version=self._version(row, inputs)
            )
            is_whole = self._is_whole(found)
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
            self._verify_row(row)
        compressed = self._connection.execute("SELECT row FROM rows WHERE typeof(summary) = 'blob' LIMIT 1").fetchone()
        if compressed:  # which shows that the pattern is whole too
            self.outcome(compressed[0])
        if not isinstance(self.written, str | None):
            raise BrokenRow("its hash of the results is no text")

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction."""
        locks.confirm(self._path)
        with self._connection as connection:
            yield connection

    def _select(self, table: str, columns: str, clause: str = "", *arguments: int) -> Iterator[tuple[Entry, ...]]:
        return self._connection.execute(f"SELECT {columns} FROM {table} {clause}", arguments)

    def _is_whole(self, outcome: Outcome) -> bool:
        return self._matches_its_seal(outcome.row)

    def _verify_row(self, row: int) -> None:
        if not self._matches_its_seal(row):
            self.outcome(row)

    def _cell(self, table: str, column: str, row: int) -> Entry:
        found = next(self._select(table, column, "WHERE row = ?", row), None)
        return found[0] if found else None

    def _fields(self, row: int) -> tuple[Entry, ...]:
        """As they are stored, with the key."""
        query = "SELECT row, name, status, message, summary, samples FROM rows WHERE row = ?"
        if not (found := self._connection.execute(query, (row,)).fetchone()):
            raise BrokenRow(f"row {row + 1} is missing")
        return *found, self._cell("keys", "key", row) or ""

    def _seal(self, row: int, version: str) -> None:
        seal = (row, version, _checksum([*self._fields(row)[1:], version]))
        self._connection.execute("INSERT OR REPLACE INTO seals VALUES (?, ?, ?)", seal)

    def _matches_its_seal(self, row: int) -> bool:
        fields = [*self._fields(row)[1:], self._cell("seals", "version", row)]
        return bool(_checksum(fields) == self._cell("seals", "checksum", row))

    def _version(self, row: int, inputs: str) -> str:
        return str(self._cell("seals", "version", row))

    def _pattern(self) -> bytes | None:
        """The text of the first source that was saved. Others are much like it, and are compressed against it."""
        found = self._connection.execute("SELECT text FROM pattern").fetchone()
        return found[0] if found else None

    def _encoded(self, outcomes: Iterable[Outcome]) -> Iterator[str | bytes]:
        pattern = self._pattern()
        for text in (outcome.as_text().summary for outcome in outcomes):
            if not isinstance(text, bytes):
                yield json.dumps(text)
                continue
            if not pattern:
                self._connection.execute("INSERT INTO pattern VALUES (?)", (pattern := text,))
            compressor = zlib.compressobj(3, zdict=pattern)
            yield compressor.compress(text) + compressor.flush()

    def _texts(self, stored: str | bytes) -> list[str]:
        """The JSON of a summary, and of any inputs."""
        if isinstance(stored, str):
            return [stored, "null"]
        decompressor = zlib.decompressobj(zdict=self._pattern() or b"")
        text = decompressor.decompress(stored)
        if not decompressor.eof:  # only there is its own checksum compared
            raise zlib.error("a summary is cut short")
        return text.decode().split("\n")


def _dumps(content: Entry) -> bytes:
    """orjson is ten times faster, but takes only strict JSON, and whole numbers of 64 bits."""
    try:
        return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:
        return json.dumps(content).encode()


def _loads(text: str) -> Entry:
    try:
        return orjson.loads(text)
    except ValueError:
        return json.loads(text)


def _checksum(fields: Iterable[Entry]) -> int:
    checksum = 0
    for field in fields:
        content = field if isinstance(field, bytes) else json.dumps(field).encode()
        checksum = zlib.crc32(content, zlib.crc32(struct.pack("<Q", len(content)), checksum))
    return checksum
