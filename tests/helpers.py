"""What several test files share."""

import csv
import logging
import os
from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.basics.facade import wrap
from raise_infer.populations import derived, learning
from raise_infer.surveys.rows import Rows

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
DATA = Path(os.environ.get("RAISE_INFER_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(  # if the folder was named, its absence is a failure
    not DATA.is_dir() and "RAISE_INFER_DATA" not in os.environ,
    reason="the real images and catalogs are absent: set RAISE_INFER_DATA",
)

DOUBLE = {"redshift": 0.3, "size": "60 ± 3 arcsec", "flux": {"150 MHz": "2 ± 0.1 Jy", "1400 MHz": "0.3 ± 0.02 Jy"}}
LOBE = {"redshift": 0.2, "jet_power": 1e38 * u.W, "t_on": 80 * u.Myr}
V2 = ri.Model(defaults="v2")  # what the older reference values were made for
HEADLINES = ("jet_power", "t_on", "age", "magnetic_field")


def double(**changes):
    """An ordinary double radio galaxy. An entry set to None is left out."""
    return ri.Source(**DOUBLE | changes)


@cache
def hard_rows():
    """Each of the extreme sources, by its name."""
    rows = Rows(ROOT / "tests/cases/hard_rows/extremes.csv", ROOT / "tests/cases/hard_rows/template.toml")
    return {rows.name(number): wrap(ri.Source, rows.row(number).source()) for number in range(len(rows))}


def quick_fit(source, **options):
    return ri.fit(source, **{"effective_samples": 300} | options)


def interval(result, name):
    row = result.to_dict()["parameters"][name]
    return np.array([row["p16"], row["median"], row["p84"]])


def shifts(result, other, names=HEADLINES):
    """How far each median moved, in units of the first result's error."""
    logs = [(np.log(interval(result, name)), np.log(interval(other, name))) for name in names]
    return np.array([abs(b[1] - a[1]) / (np.ptp(a) / 2) for a, b in logs])


def reference(name):
    return np.genfromtxt(
        REFERENCE / name, delimiter=",", names=True, dtype=None, encoding="utf-8", filling_values=np.nan
    )


def reference_posteriors():
    with (REFERENCE / "posteriors.csv").open() as stream:
        return list(csv.DictReader(stream))


def misses(result, row):
    """Each way in which a fit breaks the limits of a row of posteriors.csv."""
    found = []
    for name in ("jet_power", "age", "t_on", "magnetic_field", "pressure"):
        ours, theirs = np.log10(interval(result, name)), np.array([float(row[f"log_{name}_{p}"]) for p in (16, 50, 84)])
        if abs(ours[1] - theirs[1]) > max(0.12, np.ptp(theirs) / 8):
            found.append(f"median of {name}: {ours[1] - theirs[1]:+.2f} dex")
        if abs(np.ptp(ours) / np.ptp(theirs) - 1) > 0.3:
            found.append(f"width of {name}: {np.ptp(ours) / np.ptp(theirs):.2f} times")
    if row["ln_bayes_factor"] and abs(result.ln_bayes_factor - float(row["ln_bayes_factor"])) > 0.8:
        found.append(f"ln Bayes factor: {result.ln_bayes_factor:.2f}")
    if row["state"] == "remnant" and abs(interval(result, "off_fraction")[1] - float(row["off_fraction_50"])) > 0.06:
        found.append(f"off fraction: {interval(result, 'off_fraction')[1]:.2f}")
    return found


def kind_posteriors():
    with (REFERENCE / "kinds/posteriors.csv").open() as stream:
        return list(csv.DictReader(stream))


def kind_offsets(result, row):
    """For each quantity of such a row: its median's offset over the limit, and its relative width."""
    for name in ("jet_power", "age", "magnetic_field", "enthalpy", "enthalpy_power", "mach_number"):
        ours, theirs = np.log10(interval(result, name)), np.array([float(row[f"log_{name}_{p}"]) for p in (16, 50, 84)])
        yield name, (ours[1] - theirs[1]) / max(0.12, np.ptp(theirs) / 6), np.ptp(ours) / np.ptp(theirs)


def kind_misses(result, row):
    """The quantities that break its limits."""
    return [each for each in kind_offsets(result, row) if abs(each[1]) > 1 or abs(each[2] - 1) > 0.3]


def parameters_of(rows):
    """The arguments of `Model.predict` for rows of grid.csv or profiles.csv."""
    return {
        "redshift": rows["redshift"],
        "jet_power": 10 ** rows["log_jet_power"] * u.W,
        "t_on": rows["t_on_myr"] * u.Myr,
        "t_off": rows["t_off_myr"] * u.Myr,
        "axis_ratio": rows["axis_ratio"],
        "halo_mass": 10 ** rows["log_halo_mass"] * u.Msun,
        "equipartition": 10 ** rows["log_equipartition"],
        "injection_index": rows["injection_index"],
        "radiating_fraction": 10 ** rows["log_radiating_fraction"],
        "viewing_angle": rows["viewing_angle_deg"] * u.deg,
    }


def whole_prior(count, seed, corner_share=0.0):
    """Rows like grid.csv's, spread evenly over every range. A share of the values sit exactly on an end."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return np.where(rng.random(count) < corner_share, rng.choice([low, high], count), rng.uniform(low, high, count))

    age, off = 10 ** draw(-2, 3.3), draw(0, 0.9) * (rng.random(count) < 0.5)
    ranges = {
        "log_jet_power": (33, 41), "axis_ratio": (1.2, 12), "log_halo_mass": (11.5, 15.5), "log_equipartition": (-4, 1),
        "injection_index": (0.5, 1), "log_radiating_fraction": (-2, 0), "viewing_angle_deg": (30, 90),
    }  # fmt: skip
    rows = {name: draw(*ends) for name, ends in ranges.items()}
    return rows | {"redshift": 10 ** draw(-3, 0.8), "t_on_myr": age * (1 - off), "t_off_myr": age * off}


def cluster_of(workers, folder):
    from distributed import LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(folder)}
    return LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **addresses)


def shorten_populations(assign):
    """Two rounds as a rule, and no second fits."""
    assign(learning, "SMALL_ERROR", 1)
    assign(learning, "_FEWEST_CHUNKS", 8)
    assign(learning, "_FINAL_SAMPLES", 600)
    assign(derived, "_DEGENERATE", ())
