"""Progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from raise_infer.display.notebooks import ipython

if TYPE_CHECKING:
    from tqdm import tqdm


def counting_bar(label: str, total: int, shown: bool, **options: object) -> "tqdm":
    """A tqdm bar with the time left: in a notebook a widget, if it can be. A log file gets it only now and then."""
    from tqdm import tqdm

    is_notebook = hasattr(ipython(), "kernel")
    if shown and is_notebook and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    interval = 0.2 if is_notebook or sys.stderr.isatty() else 20
    return tqdm(desc=label, total=total, disable=not shown, mininterval=interval, **options)


@contextmanager
def fraction_bar(label: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """A function that moves a bar forward to a fraction of the way."""
    if not shown:
        yield lambda fraction: None
        return
    with counting_bar(label, 100, True, bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}") as bar:
        yield lambda fraction: bar.update(max(int(100 * fraction) - bar.n, 0))
        bar.update(100 - bar.n)
