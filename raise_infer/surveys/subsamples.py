"""One quantity among some of a catalog's sources.

Each trial picks as many sources at random, with repeats, and one posterior draw of each. So the errors hold both the
sources' own errors and the chance of which sources there are.
"""

import logging
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import quality
from raise_infer.inputs.errors import InputError, whole_number
from raise_infer.models.quantities import IF_REMNANT, LOGARITHMIC, quantities
from raise_infer.records import report
from raise_infer.records.presentation import Shown, Units, chosen_names, in_units
from raise_infer.records.summary import interval_of
from raise_infer.surveys.loading import load_catalog_samples

if TYPE_CHECKING:
    from astropy.table import Table

log = logging.getLogger(__name__)

_TRIALS, _DRAWS = 1000, 200
_FEWEST = 3  # sources


def distribution(
    out: str | Path,
    name: str,
    rows: ArrayLike | None = None,
    *,
    bins: int | ArrayLike = 12,
    units: Units | None = None,
    seed: int = 0,
) -> "Table":
    """The share of a catalog's sources in each bin of the quantity ``name``, with its 68% interval.

    ``out`` and ``rows`` are those of `load_catalog_samples`. ``bins`` is their number, or their edges in the quantity's
    unit, which ``units`` may change as for `Result.corner`. The ``seed`` is that of the resampling.

    The columns are ``low``, ``high``, ``p16``, ``median`` and ``p84``. In ``meta``, ``median`` is the 16th, 50th
    and 84th percentile of the median source's value.
    """
    from astropy.table import Table

    name, rng = _known(name), np.random.default_rng(whole_number("seed", seed, 0))
    shown = in_units(quantities(), units)[name]
    draws = _draws(out, name, rows, shown)[1]
    edges, shares, medians = _edges(name, _unit(shown), draws, bins), [], []
    for _ in range(_TRIALS):
        trial = _trial(draws, rng)
        shares.append(np.histogram(trial, edges)[0] / len(trial))
        medians.append(np.median(trial))
    levels = [0.16, 0.5, 0.84]
    meta = {"quantity": name, "sources": len(draws), "median": np.quantile(medians, levels).tolist()}
    columns = [edges[:-1], edges[1:], *np.quantile(shares, levels, axis=0)]
    table = Table(columns, names=["low", "high", "p16", "median", "p84"], meta=meta)
    for column in table.itercols():
        column.format = ".3g"
    table["low"].unit = table["high"].unit = _unit(shown) or None
    return table


def compare(
    out: str | Path, name: str, first: ArrayLike, second: ArrayLike, *, units: Units | None = None, seed: int = 0
) -> "Table":
    """The quantity ``name`` in two groups of rows of the catalog in the folder ``out``.

    Give each group as for `load_catalog_samples`. ``units`` are as for `Result.corner`, and the ``seed`` is that of the
    resampling that gives the errors.

    The table is like `Result.summary`. ``first`` and ``second`` are the groups' medians, and ``ratio`` or
    ``difference`` sets the first against the second. In ``meta``, ``p_value`` is that of a Mann–Whitney test on the
    sources' own medians: if it is small, the groups differ.
    """
    from scipy.stats import mannwhitneyu

    name, rng = _known(name), np.random.default_rng(whole_number("seed", seed, 0))
    shown = in_units(quantities(), units)[name]
    numbers, groups = zip(*(_draws(out, name, rows, shown) for rows in (first, second)), strict=True)
    if len(shared := np.intersect1d(*numbers)):
        raise InputError(f"row {shared[0]} is in both groups. Give two groups that share no source.")
    a, b = (np.array([np.median(_trial(draws, rng)) for _ in range(_TRIALS)]) for draws in groups)
    rows = {"first": interval_of(a, _unit(shown)), "second": interval_of(b, _unit(shown))}
    if name.removesuffix(IF_REMNANT) in LOGARITHMIC and min(a.min(), b.min()) > 0:
        rows["ratio"] = interval_of(a / b, "")
    else:
        rows["difference"] = interval_of(a - b, _unit(shown))
    p_value = float(mannwhitneyu(*(np.median(draws, axis=1) for draws in groups)).pvalue)
    return report.table(rows, {"quantity": name, "sources": [len(draws) for draws in groups], "p_value": p_value})


def _known(name: str) -> str:
    return chosen_names([name], quantities())[0]


def _unit(shown: Shown) -> str:
    return "" if "dex" in (unit := shown.plain_unit) else unit


def _draws(out: str | Path, name: str, rows: ArrayLike | None, shown: Shown) -> tuple[Array, Array]:
    """The numbers of the rows that have this quantity, and their draws."""
    found = load_catalog_samples(out, [name], rows=rows, draws=_DRAWS)
    draws = shown.converted(found[name])
    if (has_it := np.isfinite(draws[:, 0])).sum() < _FEWEST:
        raise InputError(f"a group needs {_FEWEST} fitted sources or more that have {name}. Choose more rows.")
    _warn_of_quality(Path(out) / "results.fits", found["row"][has_it] - 1)
    return found["row"][has_it], draws[has_it]


def _warn_of_quality(path: Path, rows: Array) -> None:
    from raise_infer.surveys import results_table

    results = results_table.read(path) if path.exists() else None
    if results and "warning_codes" in results.colnames:
        grades = Counter(
            quality(codes.split()) for codes in results["warning_codes"][rows[rows < len(results)]].tolist()
        )
        if grades["loose"] or grades["doubtful"]:
            log.warning(
                f"In this group of {len(rows):,} sources, the quality is loose for {grades['loose']:,} and "
                f"doubtful for {grades['doubtful']:,}. Check that the answer holds without them."
            )


def _trial(draws: Array, rng: np.random.Generator) -> Array:
    sources, count = draws.shape
    return draws[rng.integers(sources, size=sources), rng.integers(count, size=sources)]


def _edges(name: str, unit: str, draws: Array, bins: int | ArrayLike) -> Array:
    """By default they hold 99% of the draws."""
    if np.ndim(bins):
        try:
            edges = u.Quantity(bins, unit, float).value
        except (TypeError, ValueError):
            edges = np.empty(0)
    else:
        low, high = np.quantile(draws, [0.005, 0.995])
        spaced = np.geomspace if name.removesuffix(IF_REMNANT) in LOGARITHMIC and low > 0 else np.linspace
        edges = spaced(low, high if high > low else low + 1, whole_number("bins", bins, 1, 10_000) + 1)
    if edges.ndim != 1 or len(edges) < 2 or not np.all(np.diff(edges) > 0):
        raise InputError("bins must be a number, or two edges or more in rising order, in a unit that suits.")
    return edges
