"""A fitted source on the plane of size and luminosity, with its past and its future."""

import numpy as np
from matplotlib.figure import Figure

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import KPC, MYR, OLDEST
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Inputs, Lobes, Physics
from raise_infer.models.quantities import REPORTED_BAND
from raise_infer.plots import style
from raise_infer.records.record import Record
from raise_infer.records.summary import percentiles

_TRACKS = 60
_EARLIEST, _LATEST = 1 / 300, 10  # over the present age
_PAST = np.geomspace(_EARLIEST, 0.3, 30).tolist() + np.linspace(0.32, 1, 50).tolist()
_FUTURE = (1 + np.geomspace(0.005, _LATEST - 1, 40)).tolist()
_FAINTEST = 1e-3  # of its present luminosity. A remnant fades without end.
_APART = 0.08  # of the panel: the least distance between two marked ages


def history_figure(record: Record, physics: Physics) -> Figure:
    """Faint lines are draws of the likelier state. The bold one is the draw that lies nearest to the medians."""
    samples, rows = record.samples, record.summary["parameters"]
    is_remnant = samples["off_fraction"] > 0
    likelier = {name: x[is_remnant == (is_remnant.mean() > 0.5)] for name, x in samples.items()}
    chosen = {name: x[[_typical(likelier), *range(_TRACKS)]] for name, x in likelier.items()}
    size, light = tracks(physics, chosen, np.outer([*_PAST, *_FUTURE], chosen["age"]))
    now, (low, middle, high) = len(_PAST) - 1, np.array([percentiles(rows[n]) for n in ("size", "luminosity_150")]).T
    with style.styled():
        figure = style.new_figure(4.8, 4.2, layout="constrained")
        ax = figure.subplots()
        future = "Future" + (", if the jet stays on" if is_remnant.mean() <= 0.5 else "")
        for part, colour, label in ((slice(now + 1), style.BLUE, "Past"), (slice(now, None), style.ORANGE, future)):
            ax.loglog(size[part, 1:], light[part, 1:], color=colour, alpha=0.13, linewidth=0.8)
            ax.loglog(size[part, 0], light[part, 0], color=colour, linewidth=2, label=label)
        errors = np.array([middle - low, high - middle]).T[..., None]
        label = f"Now, at {_rounded(rows['age']['median'])} Myr"
        ax.errorbar(middle[0], middle[1], errors[1], errors[0], "o", color="black", label=label, zorder=5)
        shown = np.maximum(np.quantile(light, [0.1, 0.9], axis=1), _FAINTEST * middle[1])
        ax.set(xlim=(size[0, 0] / 1.3, size[-1, 0] * 1.5), ylim=(min(shown.min(), low[1]) / 2, shown.max() * 4))
        ax.set(xlabel="Projected size (kpc)", ylabel="Luminosity at 150 MHz (W/Hz)")
        style.plain_log_ticks(ax, "x")

        age, to_panel = chosen["age"][0], ax.transScale + ax.transLimits
        ages = np.array(
            [x for x in np.outer(10.0 ** np.arange(-8, 5), [1, 2, 5]).T.flat if _EARLIEST < x / age < _LATEST]
        )
        marks = np.hstack(tracks(physics, {name: x[:1] for name, x in chosen.items()}, ages[:, None]))
        taken = [to_panel.transform(middle)]
        for marked, point, place in zip(ages, marks, to_panel.transform(marks), strict=True):
            if 0.02 < place.min() < place.max() < 0.93 and np.hypot(*(np.array(taken) - place).T).min() > _APART:
                taken.append(place)
                ax.plot(*point, "o", color="white", markeredgecolor="black", markersize=4)
                ax.annotate(_rounded(marked), point, (3, 4), textcoords="offset points", fontsize=9)
        ax.plot([], [], "o", color="white", markeredgecolor="black", markersize=4, label="Age (Myr)")
        ax.legend(fontsize=9)
        style.heading(figure, record.summary["name"])
    return figure


def tracks(physics: Physics, values: Values, ages: Array) -> tuple[Array, Array]:
    """Size and luminosity at ``ages`` in Myr, as (age, draw). Each keeps its redshift, and an active jet stays on."""
    repeated = {name: np.tile(x, len(ages)) for name, x in values.items()}
    now, age = Inputs.of(repeated), np.minimum(ages.ravel() * MYR, OLDEST)
    lobes = Lobes.grow(physics, now._replace(age=age, t_on=np.where(now.is_active, age, np.minimum(now.t_on, age))))
    light = np.exp(Galaxies(lobes, repeated).without_compact().light([REPORTED_BAND]).ln_lobes)
    return (2 * lobes.projected_length / KPC).reshape(ages.shape), np.maximum(light, 1).reshape(ages.shape)


def _typical(samples: Values) -> int:
    table = np.log([np.maximum(samples[name], 1e-300) for name in ("age", "jet_power", "size", "luminosity_150")])
    distances = np.sum(((table.T - np.median(table, axis=1)) / (table.std(axis=1) + 1e-9)) ** 2, axis=1)
    return int(distances.argmin())


def _rounded(age: float) -> str:
    return f"{float(f'{age:.2g}'):g}"
