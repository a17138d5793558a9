"""One posterior in the panels of a corner plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.typing import ColorType

from raise_infer.basics.arrays import Array, Values
from raise_infer.models.quantities import IF_REMNANT, LOGARITHMIC, REMNANTS_OWN
from raise_infer.plots.corner_samples import CornerSamples
from raise_infer.records.presentation import Shown
from raise_infer.records.summary import percentiles

Look = dict[str, Any]  # of a line

CONDITIONAL: Look = {"linestyle": "--"}
PRIOR: Look = {"linestyle": ":"}
TRUTH: Look = {"color": "black", "linewidth": 0.8}

_LEVELS, _BINS, _PRIOR_BINS = (0.68, 0.95), 26, 52
_HEAVIEST = 0.02  # a point that holds more of the samples than this is no accident


@dataclass(frozen=True)
class Overlay:
    """A posterior, and how the user wants it drawn."""

    fit: CornerSamples
    shown: Mapping[str, Shown]
    colour: ColorType
    legend: str
    has_prior: bool
    truths: Mapping[str, float]

    def is_conditional(self, *names: str) -> bool:
        """Whether their panel shows only the remnant's share of the samples."""
        return self.fit.remnant_probability is not None and bool(set(names) & set(REMNANTS_OWN))

    def varies(self, name: str) -> bool:
        """Whether it has this quantity, and that is no constant."""
        return name in self.fit.samples and bool(np.ptp(self._stored(name)) > 0)

    def constant(self, name: str) -> float | None:
        """Its value in the chosen unit, if it is one."""
        is_constant = name in self.fit.samples and not self.varies(name)
        return float(self.shown[name].converted(self._stored(name)[0])) if is_constant else None

    def edge(self, name: str) -> str | None:
        """The end of its prior that it lies against."""
        return self.fit.edges.get(self._reported(name))

    def value(self, name: str) -> str:
        """Its median and errors, or its limit, in TeX's math mode."""
        return self.shown[name].value(self.fit.intervals[self._reported(name)], self._stored(name), self.edge(name))

    def extent(self, name: str, names: Sequence[str]) -> list[float]:
        """Points that its axis must hold, in a plot of ``names``."""
        points = [*self._mark(name, self.truths.get(name)), *self._mark(name, self.constant(name))]
        for other in names if self.varies(name) else ():
            points += np.quantile(self._plotted(name, other), [0.004, 0.996]).tolist()
        return points

    def draw(self, ax: Axes, x: str, y: str) -> None:
        """In one panel."""
        line = CONDITIONAL if self.is_conditional(x, y) else {}
        if x == y and self.varies(x):
            heights, edges = np.histogram(self._plotted(x), _BINS, self._range(x), density=True)
            ax.stairs(heights, edges, color=self.colour, linewidth=1.3, **line)
        elif self.varies(x) and self.varies(y):
            box = [self._range(x, y), self._range(y, x)]
            contours(ax, self._plotted(x, y), self._plotted(y, x), box, self.colour, line.get("linestyle", "-"))
        for name, rule in {y: ax.axhline, x: ax.axvline}.items():
            for place in self._mark(name, self.constant(name)):
                rule(place, color=self.colour, linewidth=1.3)
            for place in self._mark(name, self.truths.get(name)):
                rule(place, **TRUTH)

    def interval(self, name: str) -> Array:
        """The 16th, 50th and 84th percentiles, on its axis."""
        return self._on_axis(name, np.array(percentiles(self.fit.intervals[self._reported(name)])))

    def prior(self, name: str, limits: tuple[float, float]) -> tuple[Array, Array] | None:
        """Places along its axis and the density there, on the posterior's scale, if it is wanted and has one."""
        if not (self.has_prior and self.varies(name) and name in self._prior[0]):
            return None
        values, weights = self._prior
        weights = weights * (values["off_fraction"] > 0) if self.is_conditional(name) else weights
        counts, edges = np.histogram(self._on_axis(name, values[name]), _PRIOR_BINS, limits, weights=weights)
        return (edges[1:] + edges[:-1]) / 2, counts / weights.sum() / np.diff(edges)

    @cached_property
    def _prior(self) -> tuple[Values, Array]:
        return self.fit.draw_prior()

    def _reported(self, name: str) -> str:
        return name + IF_REMNANT * self.is_conditional(name)

    def _stored(self, name: str, beside: str = "") -> Array:
        return (self.fit.remnant_samples if self.is_conditional(name, beside) else self.fit.samples)[name]

    def _on_axis(self, name: str, stored: Array) -> Array:
        values = self.shown[name].converted(stored)
        return np.log10(np.maximum(values, 1e-300)) if name in LOGARITHMIC else values

    def _plotted(self, name: str, beside: str = "") -> Array:
        """A quantity that is 0 in some samples, as a remnant's hotspots are, shows them at its least other value."""
        stored = self._stored(name, beside)
        if name in LOGARITHMIC and stored.max() > 0:
            stored = np.maximum(stored, stored[stored > 0].min())
        return self._on_axis(name, stored)

    def _range(self, name: str, beside: str = "") -> tuple[float, float]:
        return with_margins(np.quantile(self._plotted(name, beside), [0.004, 0.996]).tolist())

    @staticmethod
    def _mark(name: str, value: float | None) -> list[float]:
        """Where a value in the chosen unit lies on its axis, if it does."""
        if value is None or (name in LOGARITHMIC and value <= 0):
            return []
        return [float(np.log10(value)) if name in LOGARITHMIC else value]


def with_margins(points: Sequence[float]) -> tuple[float, float]:
    """A range that holds them."""
    margin = 0.12 * (max(points) - min(points)) or 1e-3
    return min(points) - margin, max(points) + margin


def contours(
    ax: Axes, x: Array, y: Array, box: Sequence[Sequence[float]], colour: ColorType, linestyle: str = "-"
) -> None:
    """Contours that hold 68% and 95% of some points, within the two ranges of a ``box``. Others show through them."""
    from corner import hist2d

    options = {
        "contour_kwargs": {"linestyles": linestyle, "linewidths": 1.1},
        "contourf_kwargs": {"colors": [to_rgba(colour, alpha) for alpha in (0, 0.12, 0.35)]},
        **dict.fromkeys(("plot_datapoints", "plot_density"), False),
        **dict.fromkeys(("fill_contours", "no_fill_contours", "quiet"), True),  # the second leaves out a white ground
    }
    points, weights = _without_spikes(x, y)
    hist2d(*points, 28, box, weights=weights, levels=_LEVELS, smooth=1.1, ax=ax, color=colour, **options)
    ax.set(xlim=box[0], ylim=box[1])


def _without_spikes(x: Array, y: Array) -> tuple[Array, Array]:
    """The distinct points and their weights. Resampling repeats a heavy draw, which would get a contour of its own."""
    points, counts = np.unique([x, y], axis=1, return_counts=True)
    return points, np.where(counts > _HEAVIEST * len(x), counts, np.minimum(counts, np.quantile(counts, 0.99)))
