"""Workers on local cores, and what any pool promises."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, Protocol

import cloudpickle

from raise_infer.inputs.errors import InputError
from raise_infer.surveys.store import Outcome

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

Task = Callable[[], list[Outcome]]
Future = futures.Future[list[Outcome]]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
WAITING = 3  # tasks for each thread. Only a few wait, so that memory does not grow with the table.
_DESCRIPTORS, _SPARE_DESCRIPTORS = 2, 40  # open files for each local worker, and for all else


class WorkerDied(Exception):
    """The process that ran a task ended. The message is its signal or exit status, if that is known."""


class WorkersLost(OSError):
    """There are no workers to go on with."""


class Pool(Protocol):
    """What scheduling needs. A task whose worker dies raises `WorkerDied`, and the pool goes on."""

    def submit(self, task: Task) -> Future:
        """Start a task."""

    def result(self, future: Future) -> list[Outcome]:
        """That of a task that has ended."""

    def capacity(self) -> int:
        """How many tasks should be running or waiting, now."""

    def close(self) -> None:
        """Stop whatever still runs."""


class _Worker(NamedTuple):
    process: "BaseProcess"
    pipe: "Connection"

    def stop(self) -> int | None:
        """Its exit status. A process is only signalled until it has been waited for, so its number is still its own."""
        self.process.terminate()
        self.process.join()
        return self.process.exitcode


class LocalPool:
    """Each process has a pipe of its own and one task at a time, so that its death takes nothing else with it."""

    def __init__(self, workers: int) -> None:
        self._count, self._threads, self._changing = workers, futures.ThreadPoolExecutor(workers), threading.Lock()
        self._workers: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._is_closed = False

    def submit(self, task: Task) -> Future:
        return self._threads.submit(self._run, task)

    def result(self, future: Future) -> list[Outcome]:
        return future.result()

    def capacity(self) -> int:
        return WAITING * self._count

    def close(self) -> None:
        with self._changing:
            self._is_closed, busy = True, [worker for worker in self._workers if worker not in self._idle]
            for worker in busy:
                worker.stop()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.pipe.close()
        for worker in self._workers:
            worker.stop()

    def _run(self, task: Task) -> list[Outcome]:
        with self._changing:
            if self._is_closed:
                return []
            is_new, worker = not self._idle, self._idle.pop() if self._idle else self._start()
        try:
            if is_new:
                is_new = not worker.pipe.recv()
            worker.pipe.send_bytes(cloudpickle.dumps(task))
            result, error = cloudpickle.loads(worker.pipe.recv_bytes())
        except (EOFError, OSError):
            worker.process.join(1)
            with self._changing:
                self._workers.remove(worker)
                status = worker.stop() or 0
            worker.pipe.close()
            if is_new:
                raise WorkersLost("a worker process could not start. Try fewer workers, or --workers 1") from None
            raise WorkerDied(f"{_signal_name(-status)}({status})" if status < 0 else f"EXIT({status})") from None
        self._idle.append(worker)
        if error:
            raise error
        return result

    def _start(self) -> _Worker:
        from loky.backend import get_context

        most = (_open_files_allowed() - _SPARE_DESCRIPTORS) / _DESCRIPTORS
        if len(self._workers) >= most:
            raise InputError(
                f"{self._count} workers would pass this shell's limit of {_open_files_allowed()} open files. "
                f"Use --workers {max(int(most), 1)} or fewer, or raise the limit with ulimit -n."
            )
        context = get_context("loky")
        try:
            ours, theirs = context.Pipe()
            with theirs:
                process = context.Process(target=_serve, args=(theirs, _follow_parent, os.getpid()), env=_ONE_THREAD)
                process.start()
        except OSError as error:
            raise WorkersLost(f"a worker process could not start ({error}). Try fewer workers") from None
        self._workers.append(_Worker(process, ours))
        return self._workers[-1]


def _open_files_allowed() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _signal_name(number: int) -> str:
    return next((each.name for each in signal.Signals if each == number), "a signal")


def _serve(pipe: "Connection", prepare: Callable[[int], None], parent: int) -> None:
    """A local worker's whole life: say that it is ready, and answer each task with its result or its error."""
    prepare(parent)
    with suppress(EOFError, OSError):
        pipe.send(True)
        while task := pipe.recv_bytes():
            try:
                answer: tuple[list[Outcome], Exception | None] = cloudpickle.loads(task)(), None
            except Exception as error:
                answer = [], error
            sys.stdout.flush()
            pipe.send_bytes(cloudpickle.dumps(answer))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
