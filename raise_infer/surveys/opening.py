"""Opening a folder's store of rows, and saving what is whole of one that is damaged."""

import logging
import re
import shutil
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from raise_infer.basics.plurals import counted
from raise_infer.files import atomic, locks
from raise_infer.inputs.errors import Damaged
from raise_infer.legacy.stores import store_of
from raise_infer.records import folder
from raise_infer.surveys.store import FILE, TABLES, BrokenRow, Outcome, Store

log = logging.getLogger(__name__)

_OF_THE_DISK = ("FULL", "IOERR", "BUSY", "LOCKED", "CANTOPEN", "READONLY", "PERM", "NOLFS", "PROTOCOL")
_BROKEN = (sqlite3.DatabaseError, zlib.error, UnicodeDecodeError, MemoryError)
_WRITE_VERSION = 18  # the byte of the header that SQLite would take to mean "read only", were it damaged


@contextmanager
def open_store(place: Path, has_small_rows: bool = False) -> Iterator[Store]:
    """The store of a folder that this run holds, with only whole rows in it. It is made or mended if need be."""
    path = place / FILE
    if not path.exists() or not path.stat().st_size:
        if (place / "results.fits").exists():
            log.warning(f"{path} is missing or damaged: it holds nothing. Its rows are fitted again.")
        path.touch()
    try:
        with _reported(path), _opened(path, has_small_rows) as saved:
            saved.verify()
    except Damaged as damage:
        with _reported(path):
            _salvage(path, has_small_rows, damage.cause)
    with _reported(path), _opened(path, has_small_rows) as saved:
        yield saved


@contextmanager
def read_store(place: Path) -> Iterator[Store]:
    """The store of a folder that another run may hold. It is never changed."""
    path = place / FILE
    with _reported(path), closing(_connect(path, only_reading=True)) as connection:
        yield _unless_cut(path, connection, only_if_unsealed=True)


def address_of(uri: str) -> str:
    """A file's URI as SQLite takes it. The server of a Windows share must be a part of the path."""
    return re.sub(r"^file://(?!/)", "file:////", uri)


@contextmanager
def _opened(path: Path, has_small_rows: bool) -> Iterator[Store]:
    with path.open("rb") as stream:
        if stream.read(_WRITE_VERSION + 1)[_WRITE_VERSION:] > b"\2":
            raise BrokenRow("its header has changed")
    with closing(_connect(path)) as connection:
        if has_small_rows:  # which would leave a third of each page empty
            connection.execute("PRAGMA page_size = 16384")
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            connection.executescript(f"BEGIN; {'; '.join(f'CREATE TABLE {table}' for table in TABLES)}; COMMIT")
        yield _unless_cut(path, connection)


def _connect(path: Path, only_reading: bool = False) -> sqlite3.Connection:
    """Where locks are not shared, a reader could take a live journal for a crashed one, and undo it."""
    has_locks = locks.are_supported(path)
    options = ["nolock=1"] * (not has_locks) + ["mode=ro"] * (only_reading and locks.may_be_held(path.parent))
    return sqlite3.connect(f"{address_of(path.absolute().as_uri())}?{'&'.join(options)}", timeout=60, uri=True)


def _unless_cut(path: Path, connection: sqlite3.Connection, only_if_unsealed: bool = False) -> Store:
    """SQLite would read the missing end of a page as zeros."""
    saved = store_of(connection, path)
    pages, size = (connection.execute(f"PRAGMA page_{what}").fetchone()[0] for what in ("count", "size"))
    if path.stat().st_size < pages * size and not (only_if_unsealed and saved.is_sealed):
        raise BrokenRow("it is cut short")
    return saved


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, zlib.error, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(_OF_THE_DISK):
            raise OSError(f"{path}: {error}") from None
        reason = ascii(str(error)[:80])[1:-1]
        raise Damaged(
            f"{path} is damaged ({reason}). Run the command that made it again, which refits only what was lost."
        ) from None


def _salvage(path: Path, has_small_rows: bool, damage: str) -> None:
    """Copy the whole rows to a new store, and set the old one aside."""
    with atomic.temporary_beside(path) as mended:
        mended.touch()
        with _opened(mended, has_small_rows) as new:
            new.written = ""
            new.add(_whole_rows(path))
            count = len(new.done())
        kept = folder.set_aside(path.parent, [path, *path.parent.glob(f"{FILE}-journal")])
        mended.replace(path)
    log.warning(f"{damage}. It still held {counted(count, 'whole row')}, and the rest are made again. It is in {kept}.")


def _whole_rows(path: Path) -> Iterator[Outcome]:
    """A file that is cut short is filled out in two ways. A row that reads the same in both has lost nothing."""
    with ExitStack() as held:
        stores = []
        for filler in (b"\0", b"\xff")[: 1 + bool(_missing_bytes(path))]:
            copy = held.enter_context(atomic.temporary_beside(path))
            shutil.copyfile(path, copy)
            with copy.open("rb+") as stream:
                stream.seek(0, 2)
                stream.writelines(filler * 512 for _ in range(_missing_bytes(path) // 512 + 1))
            with suppress(*_BROKEN):
                stores.append(store_of(held.enter_context(closing(_connect(copy))), path))
            if not stores or stores[0].is_sealed:
                break
        for row in sorted(stores[0].mentioned()) if stores else ():
            try:
                first, *others = (each.outcome(row) for each in stores)
            except _BROKEN:
                continue
            if all(repr(other) == repr(first) for other in others):
                yield first


def _missing_bytes(path: Path) -> int:
    """By the size and the number of pages that the file's header states, unless those are absurd."""
    with path.open("rb") as stream:
        header, size = stream.read(32), stream.seek(0, 2)
    missing = int.from_bytes(header[16:18]) * int.from_bytes(header[28:32]) - size
    return missing if 0 < missing < max(100 * size, 1 << 28) and missing < shutil.disk_usage(path).free / 4 else 0
