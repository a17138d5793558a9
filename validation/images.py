"""What images add on a dozen mocks, and whether the answer depends on hotspots or on the pixels."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np

import raise_infer as ri
from tests.helpers import HEADLINES, interval, shifts
from tests.observations.image_tools import regridded
from validation import common

BANDS = [150, 1400] * u.MHz
SAMPLES = 4000
GRIDS = {
    "regridded": {"scale": 1.15},
    "rotated": {"rotation": 37},
    "mirrored": {"mirror": True},
    "halved": {"scale": 0.5},
}


def aged_sources(count: int) -> Iterator[dict[str, Any]]:
    """Bright sources whose spectra have steepened by 0.15 to 1 between the bands. Every second one is a remnant."""
    rng, found = np.random.default_rng(2023), 0
    while found < count:
        age, off = 10 ** rng.uniform(1.3, 2.5), rng.uniform(0.1, 0.5) * (found % 2)
        source = {
            "redshift": rng.uniform(0.1, 0.6),
            "jet_power": 10 ** rng.uniform(37.8, 39.2) * u.W,
            "t_on": age * (1 - off) * u.Myr,
            "t_off": age * off * u.Myr,
            "axis_ratio": 3 * np.exp(rng.normal(0, 0.3)),
            "halo_mass": 10 ** rng.normal(13.5, 0.5) * u.Msun,
            "equipartition": 10 ** rng.normal(-1.5, 0.6),
            "injection_index": rng.uniform(0.55, 0.9),
            "radiating_fraction": 10 ** rng.uniform(-0.9, -0.1),
            "viewing_angle": np.degrees(np.arccos(rng.uniform(0, 0.8))) * u.deg,
        }
        flux = ri.Model().predict(BANDS, **source).flux_density.value
        if flux[0] > 0.1 and 0.15 < np.log(flux[0] / flux[1]) / np.log(1400 / 150) - source["injection_index"] < 1:
            found += 1
            yield source


def mocks(options: argparse.Namespace) -> None:
    rows, inside = [], []
    for number, source in enumerate(aged_sources(1 if options.quick else 12)):
        out, model = options.out / f"aged_{number}", ri.Model().predict(BANDS, **source)
        plain_file = ri.simulate(out / "plain", BANDS, seed=number, overwrite=True, **source)
        plain = ri.fit(ri.Source.read(plain_file), effective_samples=SAMPLES, out=out / "plain_fit")
        noise = [f"{band['noise_jy_per_beam']} Jy/beam" for band in plain.to_dict()["images"]["bands"]]
        extras = {"hotspots": 0.2, "core": 0.02, "asymmetry": 0.2, "noise": noise}
        blemished_file = ri.simulate(out / "blemished", BANDS, seed=number, overwrite=True, **extras, **source)
        blemished = ri.fit(ri.Source.read(blemished_file), effective_samples=SAMPLES, out=out / "blemished_fit")
        totals = ri.Source(
            redshift=source["redshift"], size=model.size, flux=list(zip(BANDS, model.flux_density, strict=True))
        )
        unresolved = ri.fit(totals, effective_samples=SAMPLES, out=out / "totals_fit")

        truth = json.loads((out / "plain/truth.json").read_text())
        ranks = np.array([np.mean(plain.samples[name] < truth[name]) for name in HEADLINES])
        inside.append(abs(ranks - 0.5))
        narrowing = np.ptp(np.log(interval(unresolved, "age"))) / np.ptp(np.log(interval(plain, "age")))
        rows.append(
            [truth["t_off"] / truth["age"], plain.remnant_probability, narrowing, shifts(plain, blemished).max()]
        )
    heading = ["True off fraction", "P(remnant)", "Narrowing of the age", "Largest shift from hotspots (σ)"]
    common.print_table(heading, ([f"{x:.2f}" for x in row] for row in [*rows, np.median(rows, axis=0)]))
    narrow, wide = (np.mean(np.less(inside, half)) for half in (0.34, 0.475))
    print(f"\nThe last row is the median. Truths within the 68% interval: {narrow:.0%}; within the 95%: {wide:.0%}.")


def pixels(options: argparse.Namespace) -> Iterator[list[object]]:
    data = common.data_folder(options)
    for build, host in ((common.j2253, (343.40782, -34.7952)), (common.j0013, (3.4885, -9.330417))):
        name, moves = build.__name__, []
        original = ri.fit(build(data), effective_samples=SAMPLES, out=options.out / f"pixels_{name}")
        for label, grid in GRIDS.items():
            folder = options.out / f"pixels_{name}_{label}"
            folder.mkdir(parents=True, exist_ok=True)
            for path in (data / name).glob("*.fits"):
                regridded(path, host, **grid).writeto(folder / path.name, overwrite=True)
            moves.append(
                shifts(original, ri.fit(build(data, folder), effective_samples=SAMPLES, out=folder / "fit")).max()
            )
        yield [original.name, *(f"{move:.2f}" for move in moves)]


def main() -> None:
    options = common.arguments(__doc__, ["mocks", "pixels"])
    if "mocks" in options.only:
        mocks(options)
    if "pixels" in options.only:
        common.print_table(["Largest shift of a median (σ)", *GRIDS], pixels(options))


if __name__ == "__main__":
    main()
