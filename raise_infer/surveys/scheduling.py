"""Running a job on many items: in this process, on local cores, or on a Dask cluster."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import closing, contextmanager, nullcontext
from functools import lru_cache, partial
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import cloudpickle

from raise_infer.display.progress import counting_bar
from raise_infer.inputs.errors import InputError, whole_number
from raise_infer.surveys.cluster import DaskPool
from raise_infer.surveys.pools import Future, LocalPool, Pool, WorkerDied
from raise_infer.surveys.store import Outcome

log = logging.getLogger(__name__)
Item = TypeVar("Item")
_Done = tuple[int, list[Outcome]]  # a number of items, and their outcomes. An item may have none.

_BATCH, _LARGEST_BATCH, _ENOUGH_TASKS = 4, 32, 100  # items in one task, which grows once there are enough tasks
_TASKS_EACH = 4  # of each worker, at least, for a job of large batches
_LAST_CHANCE = 2  # workers that an item has been lost with, after which it is run with nothing beside it


class Job(NamedTuple, Generic[Item]):
    """What to do with a batch of items; and one's outcome, with the reason, if doing that kills the worker."""

    run: Callable[[Sequence[Item]], list[Outcome]]
    fail: Callable[[Item, str], Outcome]
    batch: int = 0  # the most items in one task, if many are best done together

    @classmethod
    def one_by_one(cls, run: Callable[[Item], Outcome], fail: Callable[[Item, str], Outcome]) -> "Job[Item]":
        """From what to do with one item."""
        return cls(partial(_each, run), fail)


class Workers(NamedTuple):
    """Who does a run's work, and whether its progress is shown."""

    processes: int
    scheduler: str | None = None
    progress: bool = False
    pool: Pool | None = None  # that outlasts one job

    @classmethod
    def checked(cls, workers: int | None, scheduler: str | None, progress: bool) -> "Workers":
        """From a user's arguments. By default there is one for each core that this process may use."""
        import loky

        return cls(loky.cpu_count() if workers is None else whole_number("workers", workers, 1), scheduler, progress)

    @contextmanager
    def kept(self) -> Iterator["Workers"]:
        """The same, but any local processes last from one job to the next, since each takes seconds to start."""
        with closing(LocalPool(self.processes)) as pool:
            yield self if self.scheduler else self._replace(pool=pool)


class _Batch(NamedTuple, Generic[Item]):
    items: list[Item]
    losses: int = 0


def say_if_resuming(done: int, total: int) -> None:
    """How much of a run its folder holds already."""
    if done:
        log.info(
            f"Resuming: {done:,} of {total:,} are done." if done < total else "This folder holds the whole run already."
        )


def run(
    job: Job[Item], items: Iterable[Item], total: int, save: Callable[[list[Outcome]], None], workers: Workers,
    stage: str, done: int = 0,
) -> None:  # fmt: skip
    """``save`` the outcomes of the items as they come. ``total`` counts these, and the ones that are ``done``."""
    if done == total:
        return
    size = min(max((total - done) // _ENOUGH_TASKS, _BATCH), _LARGEST_BATCH)
    if job.batch:
        size = min(max((total - done) // (_TASKS_EACH * workers.processes), _LARGEST_BATCH), job.batch)
    remaining = iter(items)
    with (
        counting_bar(stage, total, workers.progress, initial=done, smoothing=0.05) as bar,
        closing(_results(job, iter(lambda: list(islice(remaining, size)), []), workers)) as results,
    ):
        for count, outcomes in results:
            save(outcomes)
            bar.update(count)


def _each(run: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    return list(map(run, items))


def _results(job: Job[Item], batches: Iterator[list[Item]], workers: Workers) -> Generator[_Done, None, None]:
    processes, scheduler, _, kept = workers
    packed = _pack(job.run, required=bool(scheduler)) if scheduler or processes > 1 else None
    if packed is None:
        yield from ((len(batch), job.run(batch)) for batch in batches)
        return
    with nullcontext(kept) if kept else closing(DaskPool(scheduler) if scheduler else LocalPool(processes)) as pool:
        yield from _shared(job, packed, map(_Batch, batches), pool)


def _shared(job: Job[Item], packed: bytes, fresh: Iterator[_Batch[Item]], pool: Pool) -> Iterator[_Done]:
    """A batch that is lost with its worker is run again item by item, to tell a deadly one from an accident."""
    running: dict[Future, _Batch[Item]] = {}
    again: deque[_Batch[Item]] = deque()
    suspects: deque[_Batch[Item]] = deque()
    while True:
        room = max(pool.capacity() - len(running), 0)
        chosen = [again.popleft() for _ in range(min(room, len(again)))]
        chosen += islice(fresh, room - len(chosen))
        if not chosen and not running:
            if not suspects:
                return
            chosen = [suspects.popleft()]
        running |= {pool.submit(partial(_run_batch, packed, batch.items)): batch for batch in chosen}
        for future in futures.wait(running, timeout=2, return_when=futures.FIRST_COMPLETED).done:
            items, losses = running.pop(future)
            try:
                yield len(items), pool.result(future)
            except WorkerDied as death:
                if losses == _LAST_CHANCE:
                    yield 1, [_given_up(job, items[0], death)]
                else:
                    (suspects if losses + 1 == _LAST_CHANCE else again).extend(_Batch([i], losses + 1) for i in items)


def _given_up(job: Job[Item], item: Item, death: WorkerDied) -> Outcome:
    how = f" with {death}" if str(death) else ""
    outcome = job.fail(
        item,
        f"it killed its worker{how}, each of {_LAST_CHANCE + 1} times. It may need more memory, or crash a library "
        "that a term uses. Fit it on its own to see.",
    )
    if outcome.status == "failed":
        log.warning(f"Row {outcome.row + 1} ({outcome.name}) failed: {outcome.message}")
    return outcome


def _pack(job: Callable[[Sequence[Item]], list[Outcome]], required: bool) -> bytes | None:
    try:
        return cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        problem = f"a likelihood term cannot be pickled ({error}), so it cannot be sent to workers"
        if required:
            raise InputError(
                f"{problem}. Open files and locks inside its methods, or run without a scheduler."
            ) from None
        log.warning(f"{problem[0].upper()}{problem[1:]}. Running in this process instead.")
        return None


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Callable[[Sequence[object]], list[Outcome]]:
    return cloudpickle.loads(packed)  # made by `_pack` in this run, and never read from a file


def _run_batch(packed: bytes, batch: Sequence[object]) -> list[Outcome]:
    return _unpack(packed)(batch)
