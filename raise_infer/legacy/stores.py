"""The stores of rows of formats 1 and 2, which have no checksums and may lack other tables."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from raise_infer.files import locks
from raise_infer.inputs.types import Entry
from raise_infer.records import folder, packing
from raise_infer.records.agreement import disagreement
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.surveys.store import TABLES, Outcome, Store

_STATUSES = ("ok", "skipped", "failed")


def store_of(connection: sqlite3.Connection, path: Path) -> Store:
    """The kind that reads this database."""
    tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    return Store(connection, path) if "seals" in tables else _OldStore(connection, path, tables)


class _OldStore(Store):
    """It gains what it lacks when it is first written to. One that is only read stays as it is."""

    def __init__(self, connection: sqlite3.Connection, path: Path, tables: set[str]) -> None:
        super().__init__(connection, path)
        self._tables, self._started_by, self.is_sealed = tables, folder.started_by(path.parent), False

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        if not self.is_sealed:
            locks.confirm(self._path)
            with self._connection as connection:
                connection.execute("BEGIN")
                for table in TABLES:
                    connection.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                for outcome in self.outcomes():
                    self._seal(outcome.row, outcome.version)
            self.is_sealed = True
        with super()._writing() as connection:
            yield connection

    def _select(self, table: str, columns: str, clause: str = "", *arguments: int) -> Iterator[tuple[Entry, ...]]:
        is_there = self.is_sealed or table in self._tables
        return super()._select(table, columns, clause, *arguments) if is_there else iter(())

    def _is_whole(self, outcome: Outcome) -> bool:
        return super()._is_whole(outcome) if self.is_sealed else _is_plausible(outcome)

    def _verify_row(self, row: int) -> None:
        self.outcome(row)

    def _version(self, row: int, inputs: str) -> str:
        if self.is_sealed:
            return super()._version(row, inputs)
        return str((json.loads(inputs) or {}).get("version", self._started_by))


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
