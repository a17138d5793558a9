"""Workers on a Dask cluster."""

import inspect
import logging
import math
import time
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import cloudpickle

from raise_infer.inputs.errors import InputError
from raise_infer.surveys.pools import WAITING, Future, Task, WorkerDied, WorkersLost
from raise_infer.surveys.store import Outcome
from raise_infer.version import __version__

if TYPE_CHECKING:
    import distributed

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

_GRACE, _REMINDER, _PATIENCE = 8, 300, 900  # seconds with no workers before that is said, said again, and given up
_RECOUNT = 1  # seconds between counts of the workers
_FETCH = 60  # seconds for the result of a finished task to arrive
_BACKLOG, _MOST_TASKS = 15, 3000  # seconds of work for each thread: an adaptive cluster grows if it sees over 5


class DaskPool:
    """Dask would hand a deadly task to one worker after another, so here each task runs only once."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('a scheduler needs Dask. Run: pip install "dask[distributed]"') from None
        try:
            self._client = Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}). Check that it is running."
            ) from None
        self._tasks: dict[Future, distributed.Future] = {}  # Dask's own future for each
        self._last_seen, self._has_had_workers, self._reminders = time.monotonic(), False, 0
        self._threads, self._seconds = 0, 0.5  # that are running; and that a task takes, as far as is known

    def submit(self, task: Task) -> Future:
        """The future only says when it has ended. Those of Dask's executor hold results in cycles, which pile up."""
        mark, ended = f"raise-infer-{uuid.uuid4().hex}", Future()
        own = self._ask(
            lambda: self._client.submit(_for_the_cluster(), mark, __version__, cloudpickle.dumps(task), key=mark)
        )
        own.add_done_callback(lambda _: ended.set_result([]))
        self._tasks[ended] = own
        return ended

    def result(self, future: Future) -> list[Outcome]:
        from distributed import Event, KilledWorker

        own = self._tasks.pop(future)
        try:
            version, seconds, result = own.result(timeout=_FETCH)
        except (KilledWorker, TimeoutError):  # the second if its result was lost before it could be fetched
            raise WorkerDied from None
        except InputError:
            raise
        except Exception as error:  # jobs catch their own errors, so this is the cluster's
            raise WorkersLost(f"the cluster could not run a task ({type(error).__name__}: {error!s:.200})") from None
        finally:
            self._ask(lambda: Event(own.key, self._client).clear())
        if version != __version__:
            found = f"raise-infer {version}" if version else "no raise-infer"
            raise InputError(f"a worker has {found}, but this is version {__version__}. Install the same one on both.")
        if seconds is None:
            raise WorkerDied
        self._seconds += 0.2 * (seconds - self._seconds)
        return result

    def capacity(self) -> int:
        if time.monotonic() - self._last_seen > _RECOUNT or not self._threads:
            self._count_threads()
        threads = max(self._threads, 1)
        return max(WAITING * threads, min(math.ceil(threads * _BACKLOG / max(self._seconds, 0.01)), _MOST_TASKS))

    def close(self) -> None:
        self._client.close()

    def _count_threads(self) -> None:
        every = {"n_workers": -1} if "n_workers" in inspect.signature(self._client.scheduler_info).parameters else {}
        self._ask(self._client.nthreads)  # which fails if the scheduler has gone, where the next would only be stale
        workers = self._client.scheduler_info(**every)["workers"].values()
        running = [each for each in workers if each.get("status") != "paused"]
        self._threads, self._has_had_workers = (
            sum(each["nthreads"] for each in running),
            self._has_had_workers or bool(workers),
        )
        if running:
            self._last_seen, self._reminders = time.monotonic(), 0
        else:
            self._wait_aloud(time.monotonic() - self._last_seen, are_paused=bool(workers))

    def _wait_aloud(self, seconds: float, are_paused: bool) -> None:
        """A queue may hold the first workers for hours, and may send new ones after others have reached its limit."""
        what, why = (
            ("has paused", "which Dask does when one nears its limit of memory. Give each one more")
            if are_paused
            else ("has gone", "perhaps at a queue's time limit")
        )
        if self._has_had_workers and seconds > _PATIENCE:
            raise WorkersLost(f"every worker {what}, and none came back in {_PATIENCE / 60:.0f} minutes")
        if seconds >= _GRACE * self._has_had_workers + _REMINDER * self._reminders:
            self._reminders += 1
            log.warning(
                f"Every worker {what}, {why}. What was finished is saved. Waiting "
                f"{(_PATIENCE - seconds) / 60:.0f} more minutes for one."
                if self._has_had_workers
                else "The scheduler has no workers yet. Waiting for some."
            )

    def _ask(self, request: Callable[[], Answer]) -> Answer:
        try:
            return request()
        except Exception as error:  # which one depends on how far the client has got in noticing
            raise WorkersLost(f"the scheduler has gone ({type(error).__name__})") from None


def _for_the_cluster() -> Callable[[str, str, bytes], tuple[str | None, float | None, object]]:
    """A nested function travels as its own code, so this runs where raise-infer is absent, or of another version."""

    def once(mark: str, version: str, task: bytes) -> tuple[str | None, float | None, object]:
        """The worker's version, and then the time taken and the result, unless the task has been started before."""
        import pickle
        import time
        from concurrent.futures import ThreadPoolExecutor

        from distributed import Event

        try:
            import raise_infer
        except ImportError:
            return None, None, None
        if (found := raise_infer.__version__) != version or (started := Event(mark)).is_set():
            return found, None, None
        started.set()
        work, start = pickle.loads(task), time.monotonic()  # made by `submit` in this run
        with ThreadPoolExecutor(1) as thread:  # out of sight of Dask's profiler, whose records reach 300 MB
            result = thread.submit(work).result()
        return found, time.monotonic() - start, result

    return once
