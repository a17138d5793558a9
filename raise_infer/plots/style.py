"""The look that all figures share, and saving them."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from raise_infer.display.notebooks import ipython
from raise_infer.files import atomic
from raise_infer.models.quantities import quantities
from raise_infer.records import report
from raise_infer.records.presentation import Shown
from raise_infer.records.report import printable
from raise_infer.records.summary import Summary

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#AA4499", "#555555"  # safe for colour blindness
CYCLE = (BLUE, ORANGE, GREEN, PURPLE)
_FILE_OPTIONS: dict[str, dict[str, Any]] = {"png": {"pil_kwargs": {"compress_level": 2}}}  # faster, a little larger
_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "text.usetex": False,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw with the package's settings. `rc_context` would also undo what a notebook sets up at its first figure."""
    settings: Any = matplotlib.rcParams
    previous = {name: settings[name] for name in _SETTINGS}
    settings.update(_SETTINGS)
    try:
        yield
    finally:
        settings.update(previous)


class StyledFigure(Figure):
    """It keeps the package's settings wherever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        """Once it has been shown as a cell's value, pyplot must not show it again as the cell ends."""
        if self.canvas.manager and "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return {}


def new_figure(width: float, height: float, layout: Literal["constrained"] | None = None) -> Figure:
    """In IPython it is pyplot's, and so appears as any other does. A script's is freed once it is no longer used."""
    if not ipython():
        return StyledFigure(figsize=(width, height), layout=layout)
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=layout, FigureClass=StyledFigure)


def heading(figure: Figure, text: str, **placement: object) -> None:
    """A title that holds a user's text, which is never read as mathematics."""
    figure.suptitle(printable(text)[:80], parse_math=False, fontsize=13, **placement)  # type: ignore[arg-type]


def kind_label(figure: Figure, summary: Summary, y: float) -> None:
    """The kind of source, in the top right corner."""
    text = f"Kind: {printable(report.kind(summary))[:30]}"
    figure.text(0.98, y, text, ha="right", va="top", color=GREY, parse_math=False)


def axis_label(quantity: str | Shown, logarithmic: bool) -> str:
    """A quantity's symbol and unit."""
    shown = Shown(quantities()[quantity]) if isinstance(quantity, str) else quantity
    if logarithmic:
        return rf"$\log({shown.symbol}/{shown.math_unit})$" if shown.unit else rf"$\log {shown.symbol}$"
    return f"${shown.symbol}$" + (f" ({shown.unit})" if shown.unit else "")


def is_mathtext(text: str) -> bool:
    """Whether matplotlib can typeset a user's text."""
    try:
        for line in filter(is_math_text, text.splitlines()):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True


def inner_ticks(low: float, high: float, most: int) -> list[float]:
    """Round numbers whose labels keep clear of each other, and of the next panel's."""
    margin = 0.08 * (high - low)
    low, high = low + margin, high - margin
    ticks = [x for x in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= x <= high]
    return ticks[::2] if len(ticks) > most else ticks


def plain_log_ticks(ax: Axes, which: str) -> None:
    """Label a log axis with plain numbers, which also avoids the slow typesetting of powers."""
    axis, (low, high) = (ax.xaxis, ax.get_xlim()) if which == "x" else (ax.yaxis, ax.get_ylim())
    is_short = high < 150 * low
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_short else (1,)))
    if is_short:
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e+", "e")))
    axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, stem: Path, formats: Sequence[str]) -> None:
    """Write ``stem``.png, and so on."""
    for kind in formats:
        with atomic.replacing(stem.with_name(f"{stem.name}.{kind}")) as temporary:
            figure.savefig(temporary, dpi=max(150, 1100 / figure.get_figwidth()), **_FILE_OPTIONS.get(kind, {}))
