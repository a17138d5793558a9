"""Progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


def counting_bar(label: str, total: int, shown: bool, **options: Any) -> Any:
    """A tqdm bar with the time left. In a log file it is redrawn only now and then."""
    from tqdm import tqdm

    return tqdm(desc=label, total=total, disable=not shown, mininterval=0.2 if sys.stderr.isatty() else 20, **options)


@contextmanager
def fraction_bar(label: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """A function that moves a bar forward to a fraction of the way."""
    if not shown:
        yield lambda fraction: None
        return
    with counting_bar(label, 100, True, bar_format="{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}") as bar:
        yield lambda fraction: bar.update(max(int(100 * fraction) - bar.n, 0))
        bar.update(100 - bar.n)
