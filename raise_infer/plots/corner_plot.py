"""The corner plot, of one posterior or of several."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.typing import ColorType

from raise_infer.basics.plurals import counted
from raise_infer.inputs.errors import InputError, located
from raise_infer.models.quantities import LOGARITHMIC, REMNANTS_OWN
from raise_infer.plots import style
from raise_infer.plots.corner_panels import CONDITIONAL, PRIOR, TRUTH, Look, Overlay, with_margins
from raise_infer.plots.corner_samples import CornerSamples
from raise_infer.records.presentation import ON_LIMITS, Shown, Units, by_name, chosen_names, in_units
from raise_infer.records.report import printable

_PANEL, _MARGIN, _RIGHT, _LINE = 1.1, 0.72, 0.25, 0.19  # inches. Four panels are legible in one column of a journal.
_SMALL = 9.5  # points
_COLOURS = (*style.CYCLE, "#E69F00", "black", "#56B4E9", "#882255", "#999933", "#332288")
_KEPT_IN = "raise_infer_corner"  # the attribute of a figure that holds its `Corner`


def corner_figure(
    fit: CornerSamples, names: Iterable[str] | None, units: Units | None, labels: Mapping[str, str] | None,
    truths: Mapping[str, object] | None, color: ColorType | None, figure: Figure | None, prior: bool,
    legend: str | None, remarks: bool,
) -> Figure:  # fmt: skip
    """A user's arguments are all checked before anything is drawn."""
    if figure is not None and not (isinstance(figure, Figure) and (hasattr(figure, _KEPT_IN) or not figure.axes)):
        raise InputError("fig must be a figure that corner() returned, or an empty one.")
    if color is not None and not is_color_like(color):
        raise InputError(f'color cannot be {color!r}. Give one that matplotlib knows, such as "C1" or "#D55E00".')
    corner: Corner = getattr(figure, _KEPT_IN, None) or Corner(figure)
    names, shown = corner.quantities(fit, names, units)
    texts, numbers = by_name("labels", labels, shown), {}
    for name, truth in by_name("truths", truths, shown).items():
        if truth is not None:
            with located(f"the truth of {name}"):
                numbers[name] = shown[name].number(truth)
    corner.names, corner.shown, corner.has_remarks = names, shown, corner.has_remarks and remarks
    corner.labels |= {name: printable(str(text)) for name, text in texts.items()}
    colour = _COLOURS[len(corner.overlays) % len(_COLOURS)] if color is None else color
    with style.styled():
        return corner.add(Overlay(fit, shown, colour, fit.name if legend is None else str(legend), prior, numbers))


@dataclass
class Corner:
    """A figure, and all that has been drawn in it. A constant is stated, and has no panels."""

    figure: Figure | None
    names: list[str] = field(default_factory=list)
    shown: dict[str, Shown] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    overlays: list[Overlay] = field(default_factory=list)
    has_remarks: bool = True
    _axes: dict[tuple[str, str], Axes] = field(default_factory=dict)
    _passing: list[Artist] = field(default_factory=list)  # what is made again each time that a fit is added

    def quantities(
        self, fit: CornerSamples, names: Iterable[str] | None, units: Units | None
    ) -> tuple[list[str], dict[str, Shown]]:
        """Those to draw, and how. A later fit follows the first."""
        shown = in_units({name: each.description for name, each in self.shown.items()} | dict(fit.described), units)
        own = [name for name in fit.samples if name in fit.described]
        if not self.overlays:
            return chosen_names(names or fit.usual, own), shown
        if not set(self.names) & set(own) or (names and set(chosen_names(names, shown)) != set(self.names)):
            raise InputError(f"fig shows {', '.join(self.names)}. Only the same quantities can be drawn over it.")
        for name in self.names:
            if shown[name].chosen is not None and shown[name].factor != self.shown[name].factor:
                raise InputError(f"fig shows {name} in another unit. Leave out units, and it keeps its own.")
        return self.names, shown | self.shown

    def add(self, overlay: Overlay) -> Figure:
        """The panels are laid out again only if it varies in something that the others do not."""
        self.overlays.append(overlay)
        names = [name for name in self.names if any(each.varies(name) for each in self.overlays)]
        while self._passing:
            self._passing.pop().remove()
        is_new = len(self.overlays) == 1 or names != [x for x, y in self._axes if x == y]
        figure = self.figure if self.figure and not is_new else self._lay_out(names)
        for each in self.overlays if is_new else [overlay]:
            for (x, y), ax in self._axes.items():
                each.draw(ax, x, y)
        self._frame(names)
        self._caption(figure, names)
        setattr(figure, _KEPT_IN, self)
        return figure

    def _lay_out(self, names: Sequence[str]) -> Figure:
        margin = _MARGIN + _LINE * max((self._label(name).count("\n") for name in names), default=0)
        side = _PANEL * max(len(names), 3.5) + margin
        size = side + _RIGHT, side + _MARGIN
        if not self.figure:
            self.figure = style.new_figure(*size)
        elif len(self.overlays) > 1:
            self.figure.clear()
            self.figure.set_size_inches(size)
        (width, height), count = self.figure.get_size_inches(), max(len(names), 1)
        across = {"left": margin / width, "right": 1 - _RIGHT / width, "wspace": 0.06}
        down = {"bottom": margin / height, "top": 1 - _MARGIN / height, "hspace": 0.06}
        grid = self.figure.add_gridspec(count, count, **across, **down)
        self._axes = {
            (x, y): self.figure.add_subplot(grid[row, column])
            for row, y in enumerate(names)
            for column, x in enumerate(names[: row + 1])
        }
        return self.figure

    def _label(self, name: str) -> str:
        return self.labels.get(name, _usual_label(name, self.shown[name]))

    def _frame(self, names: Sequence[str]) -> None:
        limits = {n: with_margins([x for each in self.overlays for x in each.extent(n, names)]) for n in names}
        for (x, y), ax in self._axes.items():
            ticks = style.inner_ticks(*limits[x], most=3)
            is_crowded = len(ticks) == 3 and max(len(f"{tick:g}") for tick in ticks) > 3
            ax.set(xticks=ticks[:: 1 + is_crowded], xlim=limits[x])
            if x == y:
                self._finish_diagonal(ax, x, limits[x], is_last=x == names[-1])
            else:
                ax.set(yticks=style.inner_ticks(*limits[y], most=3), ylim=limits[y])
            ax.tick_params(labelbottom=y == names[-1], labelleft=x == names[0], labelsize=_SMALL)
            for name, put in [(x, ax.set_xlabel)] * (y == names[-1]) + [(y, ax.set_ylabel)] * (x == names[0] != y):
                label = self._label(name)
                put(label, parse_math=name not in self.labels or style.is_mathtext(label))

    def _finish_diagonal(self, ax: Axes, name: str, limits: tuple[float, float], is_last: bool) -> None:
        """A fit on its own has its percentiles marked, and its value above."""
        heights = [patch.get_data()[0].max() for patch in ax.patches if isinstance(patch, StepPatch)]
        for each in self.overlays:
            if curve := each.prior(name, limits):
                self._passing += ax.plot(*curve, color=each.colour, linewidth=1.3, **PRIOR)
                heights.append(curve[1].max())
        ax.set(yticks=[], ylim=(0, 1.1 * max(heights)), title="")
        if len(self.overlays) == 1:
            (only,) = self.overlays
            if not only.edge(name):
                low, median, high = only.interval(name)
                band = ax.axvspan(low, high, color=only.colour, alpha=0.12, linewidth=0)
                self._passing += [band, ax.axvline(median, color=only.colour, alpha=0.5, linewidth=0.8)]
            side: Look = {} if is_last else {"x": 0, "ha": "left"}  # so it runs into free space
            ax.set_title(_title(only, name, is_last), fontsize=_SMALL, y=1.0, **side)

    def _caption(self, figure: Figure, names: Sequence[str]) -> None:
        """A heading for one fit, or a legend for several; and a key to the lines."""
        first, is_alone, height = self.overlays[0], len(self.overlays) == 1, figure.get_figheight()
        style.heading(figure, first.legend if is_alone else "", y=1 - 0.06 / height)
        legends = [each.legend for each in self.overlays]
        keys: list[tuple[str, Look]] = [
            (text + f" ({legends[:i].count(text) + 1})" * (legends.count(text) > 1), {"color": each.colour})
            for i, (text, each) in enumerate(zip(legends, self.overlays, strict=True))
            if not is_alone
        ]
        grey = {"color": first.colour if is_alone else style.GREY}
        keys += [("If a remnant", grey | CONDITIONAL)] * any(each.is_conditional(*names) for each in self.overlays)
        keys += [("Prior", grey | PRIOR)] * any(each.has_prior for each in self.overlays)
        keys += [("Truth", TRUTH)] * any(set(each.truths) & set(names) for each in self.overlays)
        remarks = self._remarks(names) if self.has_remarks else []
        right, top = 1 - 0.08 / figure.get_figwidth(), 1 - (0.35 if is_alone else 0.1) / height
        for line in remarks:
            is_ours = is_alone and line.startswith("$")
            self._passing.append(figure.text(right, top, line, ha="right", va="top", size=_SMALL, parse_math=is_ours))
            top -= _LINE / height
        if keys:
            handles = [Line2D([], [], **look) for _, look in keys]
            place: Look = {"loc": "upper right", "bbox_to_anchor": (right, top), "borderaxespad": 0, "borderpad": 0.2}
            legend = figure.legend(handles, ["x"] * len(keys), fontsize=_SMALL, labelspacing=0.3, **place)
            for entry, (text, _) in zip(legend.get_texts(), keys, strict=True):
                entry.set(text=printable(text)[:40], parse_math=False)
            self._passing.append(legend)

    def _remarks(self, names: Sequence[str]) -> list[str]:
        if len(self.overlays) > 1:
            warned = [printable(each.legend)[:20] for each in self.overlays if each.fit.warnings]
            return textwrap.wrap(f"Warnings: {', '.join(warned)}", 32) if warned else []
        (only,) = self.overlays
        lines = [f"Kind: {printable(only.fit.kind)[:30]}"] * bool(only.fit.kind)
        for name in self.names:
            if name not in names:
                value, shown = only.constant(name), self.shown[name]
                why = "active" if name in REMNANTS_OWN and not value else "fixed"
                lines.append(
                    f"${shown.symbol}$ = {value:.4g} {shown.unit} ({why})" if shown.symbol else f"{name} = {value:.4g}"
                )
        if only.fit.remnant_probability is not None:
            lines.append(f"P(remnant) = {only.fit.remnant_probability:.3f}")
        lines += [ON_LIMITS] * any(only.edge(name) for name in names)
        return lines + [f"This fit has {counted(only.fit.warnings, 'warning')}."] * bool(only.fit.warnings)


def _usual_label(name: str, shown: Shown) -> str:
    if shown.symbol:
        return style.axis_label(shown, name in LOGARITHMIC)
    words = ["log"] * (name in LOGARITHMIC) + name.split("_")
    has_unit = shown.chosen is not None or name in LOGARITHMIC
    return textwrap.fill(" ".join(words), 15) + f" (${shown.math_unit}$)" * has_unit


def _title(overlay: Overlay, name: str, is_last: bool) -> str:
    shown, value = overlay.shown[name], overlay.value(name)
    if not shown.symbol:
        return f"${value}$"
    sign, rest = value.split(" ", 1) if overlay.edge(name) else ("=", value)
    is_long = is_last and (r"\times" in value or "/" in shown.symbol)
    return f"${shown.symbol} {sign} " + "$\n$" * is_long + f"{rest}$ {shown.unit}"
