"""Keeping a folder to one process.

Some Lustre and NFS mounts have no locks, and on others each machine sees only its own. So beside taking a lock, a run
leaves a file that names it, and that it keeps touching for other machines to see.
"""

import errno
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from raise_infer.inputs.errors import InputError

_KERNELS_ENOTSUPP = 524  # which some shared disks let through, though it has no name outside Linux's own code
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, _KERNELS_ENOTSUPP)
_LOCK, _MARKER = ".lock", ".running"
_IN_USE = "another run is using this folder. Wait for it to end, or choose another folder."
_BEAT, _STALE = 5, 90  # seconds between a run's signs of life, and without one before it is taken to have ended

_held: dict[Path, str] = {}  # the marker of each folder that this process holds, and what it wrote there


def are_supported(path: Path) -> bool:
    """Whether the disk that holds this file has both kinds of lock: SQLite uses one, and filelock the other."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("rb") as stream:
        for lock in (fcntl.flock, fcntl.lockf):
            try:
                lock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in _UNSUPPORTED:
                    return False
    return True


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold ``folder``, or refuse if another run does."""
    (path := folder / _LOCK).touch()
    with ExitStack() as held:
        if are_supported(path):
            try:
                held.enter_context(filelock.FileLock(path, timeout=0))
            except filelock.Timeout:
                raise InputError(_IN_USE) from None
        held.enter_context(_marked(folder.resolve() / _MARKER))
        yield


def may_be_held(folder: Path) -> bool:
    """Whether a run has marked the folder as its own."""
    return (folder / _MARKER).exists()


def confirm(path: Path) -> None:
    """Stop before writing to ``path`` if another run has taken its folder, as one may while this is suspended."""
    for marker, name in list(_held.items()):
        if marker.parent in path.resolve().parents and _holder(marker) not in (name, None):
            raise OSError(f"{marker.parent}: another run ({_holder(marker)}) has taken over this folder")


@contextmanager
def _marked(marker: Path) -> Iterator[None]:
    _clear_if_stale(marker)
    name, ended = f"{socket.gethostname()} {os.getpid()}", threading.Event()
    try:
        with marker.open("x", encoding="utf-8") as stream:
            stream.write(name)
    except FileExistsError:
        raise InputError(_IN_USE) from None

    def beat() -> None:
        while not ended.wait(_BEAT):
            with suppress(OSError):
                os.utime(marker)

    threading.Thread(target=beat, daemon=True).start()
    _held[marker] = name
    try:
        yield
    finally:
        ended.set()
        _held.pop(marker, None)
        if _holder(marker) == name:
            marker.unlink()


def _holder(marker: Path) -> str | None:
    try:
        return marker.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return None


def _clear_if_stale(marker: Path) -> None:
    try:
        silence = marker.with_name(_LOCK).stat().st_mtime - marker.stat().st_mtime  # both by the disk's own clock
    except FileNotFoundError:
        return
    host, _, process = (_holder(marker) or "").rpartition(" ")
    if host == socket.gethostname() and process.isdecimal():
        if marker in _held or _is_running(int(process), since=marker.stat().st_mtime):
            raise InputError(f"{_IN_USE} If process {process} is no such run, remove {marker}.")
    elif silence < _STALE:
        raise InputError(f"{_IN_USE} If that run (on {host}) was killed, wait {_STALE} seconds, or remove {marker}.")
    marker.unlink(missing_ok=True)


def _is_running(process: int, since: float) -> bool:
    """A process that is younger than the marker has only been given the same number."""
    import psutil

    try:
        found = psutil.Process(process)
        is_alive = process != os.getpid() and found.status() != psutil.STATUS_ZOMBIE
        return is_alive and found.create_time() < since + _STALE
    except psutil.Error:
        return psutil.pid_exists(process)
