"""Running a job on many items: in this process, on local cores, or on a Dask cluster."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import closing
from functools import lru_cache, partial
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import cloudpickle

from raise_infer.display.progress import counting_bar
from raise_infer.inputs.errors import InputError, whole_number
from raise_infer.surveys.cluster import DaskPool
from raise_infer.surveys.pools import Future, LocalPool, Pool, WorkerDied
from raise_infer.surveys.store import Outcome, Store

log = logging.getLogger(__name__)
Item = TypeVar("Item")

_BATCH, _LARGEST_BATCH, _ENOUGH_TASKS = 4, 32, 100  # items in one task, which grows once there are enough tasks
_LAST_CHANCE = 2  # workers that an item has been lost with, after which it is run with nothing beside it


class Job(NamedTuple, Generic[Item]):
    """What to do with an item; and its outcome, with the reason, if doing that kills the worker."""

    run: Callable[[Item], Outcome]
    fail: Callable[[Item, str], Outcome]


class _Batch(NamedTuple, Generic[Item]):
    items: list[Item]
    losses: int = 0


def run_all(
    job: Job[Item],
    items: Iterable[Item],
    total: int,
    store: Store,
    *,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    stage: str = "",
) -> None:
    """Save the outcome of each item as it comes. ``total`` counts these and the ones that are saved already.

    ``stage`` names this part of a longer run.
    """
    done = len(store.done())
    if done and not stage:
        log.info(
            f"Resuming: {done:,} of {total:,} are done." if done < total else "This folder holds the whole run already."
        )
    if done == total:
        return
    remaining, size = iter(items), min(max((total - done) // _ENOUGH_TASKS, _BATCH), _LARGEST_BATCH)
    batches, workers = iter(lambda: list(islice(remaining, size)), []), worker_count(workers)
    with (
        counting_bar(stage or "Fitting", total, progress, initial=done, smoothing=0.05) as bar,
        closing(_results(job, batches, workers, scheduler)) as results,
    ):
        for outcomes in results:
            store.add(outcomes)
            bar.update(len(outcomes))


def worker_count(workers: int | None) -> int:
    """All the cores that this process may use, unless a number is given."""
    import loky

    return loky.cpu_count() if workers is None else whole_number("workers", workers, 1)


def _results(
    job: Job[Item], batches: Iterator[list[Item]], workers: int, scheduler: str | None
) -> Generator[list[Outcome], None, None]:
    packed = _pack(job.run, required=bool(scheduler)) if scheduler or workers > 1 else None
    if packed is None:
        yield from ([job.run(item) for item in batch] for batch in batches)
        return
    with closing(DaskPool(scheduler) if scheduler else LocalPool(workers)) as pool:
        yield from _shared(job, packed, map(_Batch, batches), pool)


def _shared(job: Job[Item], packed: bytes, fresh: Iterator[_Batch[Item]], pool: Pool) -> Iterator[list[Outcome]]:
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
                yield pool.result(future)
            except WorkerDied as death:
                if losses == _LAST_CHANCE:
                    yield [_given_up(job, items[0], death)]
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


def _pack(job: Callable[[Item], Outcome], required: bool) -> bytes | None:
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
def _unpack(packed: bytes) -> Callable[[object], Outcome]:
    return cloudpickle.loads(packed)  # made by `_pack` in this run, and never read from a file


def _run_batch(packed: bytes, batch: Sequence[object]) -> list[Outcome]:
    return [_unpack(packed)(item) for item in batch]
