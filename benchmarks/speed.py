"""Our speed and memory, as ratios to RAiSEHD 0.2 in the same run. Run nothing else beside it.

    python benchmarks/speed.py [--data FOLDER]

FOLDER holds the real images (see docs/validation.md). Without it, a simulated remnant stands in for J2253-34.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from peer import ONE_THREAD, ROOT, Peer
from threadpoolctl import threadpool_limits

import raise_infer as ri

PEER_SOURCE = {
    "frequency": [8.176, 9.146],
    "redshift": 0.2,
    "axis_ratio": 2.83,
    "jet_power": 38.0,
    "source_age": [8.05],
}
PEER_SOURCE |= {"halo_mass": 13.5, "active_age": 8.0}
REMNANT = {"redshift": 0.2, "jet_power": 5e37 * u.W, "t_on": 100 * u.Myr, "t_off": 12.2 * u.Myr}
BANDS = [150, 1400] * u.MHz


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def typical(work: Callable[[], Any], repeats: int = 5) -> float:
    """The median time of several runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def command(*arguments: object, **environment: str) -> Cost:
    """The cost of the command, from start to exit. Memory is that of its largest process."""
    with tempfile.TemporaryDirectory() as out:
        words = [sys.executable, "-m", "raise_infer", *map(str, arguments), "--out", out]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(words, env=os.environ | ONE_THREAD | environment, **quiet).pid, 0)
        if status:
            raise SystemExit(f"This failed: {' '.join(words)}")
        return Cost(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def time_peer() -> dict[str, float]:
    with Peer() as peer:

        def seconds(repeats: int, **options: Any) -> float:
            return float(np.median([peer.run(**PEER_SOURCE | options)["seconds"] for _ in range(repeats)]))

        return {
            "first": seconds(1, resolution="__1", brightness=False),
            "crude": seconds(31, resolution="__1", brightness=False),
            "standard": seconds(9, resolution="__128", brightness=False),
            "image": seconds(3, resolution="__128", brightness=True, frequency=[9.146]),
        }


def batch_seconds(
    threads: int, frequencies: u.Quantity = BANDS, count: int = 400_000, defaults: str | None = None
) -> float:
    """For each of many varied remnants: its size and its flux densities."""
    varied = REMNANT | {"jet_power": np.geomspace(1e36, 1e40, count) * u.W}

    def work() -> None:
        lobes = ri.Model(defaults=defaults).predict(frequencies, threads=threads, **varied)
        assert np.isfinite(lobes.size).all() and np.isfinite(lobes.flux_density).all()

    return typical(work) / count


def likelihood_seconds(source: ri.Source) -> float:
    problem = ri.Problem(source, state="remnant")
    points = problem.prior_transform(np.random.default_rng(0).random((1024, len(problem.names))))
    return typical(lambda: problem.log_likelihood(points), 41) / len(points)


def image_source(data: Path | None, scratch: Path) -> Path:
    """Two images and a spectrum of eleven bands."""
    if data:
        files = {
            name: json.dumps(str(data.resolve() / "j2253" / name))
            for name in ("spectrum.csv", "407mhz.fits", "5500mhz.fits")
        }
        lines = ["redshift = 0.2133", 'host = "343.40782 -34.79520"', f"spectrum = {files['spectrum.csv']}"]
        lines += [
            "[[image]]",
            f"file = {files['407mhz.fits']}",
            "[[image]]",
            f"file = {files['5500mhz.fits']}",
            'frequency = "5500 MHz"',
        ]
        (scratch / "j2253.toml").write_text("\n".join(lines))
        return scratch / "j2253.toml"
    path, bands = ri.simulate(scratch / "stand_in", [407, 5500] * u.MHz, **REMNANT), np.geomspace(122, 9000, 11).round()
    fluxes = ri.Model().predict(bands * u.MHz, **REMNANT).flux_density
    path.write_text(
        path.read_text() + "[flux]\n" + "".join(f'"{f} MHz" = "{s}"\n' for f, s in zip(bands, fluxes, strict=True))
    )
    return path


def row(work: str, ours: str, ratio: str, needed: str, met: bool) -> None:
    print(f"| {work} | {ours} | {ratio} | {needed} | {'yes' if met else 'NO'} |", flush=True)


def against_peer(data: Path | None, scratch: Path) -> None:
    peer = time_peer()
    print("RAiSEHD: " + ", ".join(f"{name} {seconds:.3g} s" for name, seconds in peer.items()))
    print("\n| Work | Ours | Ratio | Needed | Met |\n|---|---|---|---|---|")
    cygnus, standard = ROOT / "examples/cygnus_a.toml", peer["standard"]

    one, two = batch_seconds(1), batch_seconds(2)
    row(
        "One evaluation in a batch",
        f"{one * 1e6:.1f} µs",
        f"{peer['crude'] / one:,.0f} times faster",
        "1,000",
        one < peer["crude"] / 1000,
    )
    corrected = float(
        np.median([batch_seconds(1, count=100_000) / batch_seconds(1, count=100_000, defaults="v2") for _ in range(5)])
    )
    row("The same, over one without the corrections", "", f"{corrected:.2f} times", "1.2", corrected <= 1.2)
    for name, source, needed in (
        ("Cygnus A", cygnus, 3),
        ("J2253-34" if data else "A simulated remnant", image_source(data, scratch), 10),
    ):
        seconds, megabytes = np.median([command("fit", source) for _ in range(3)], axis=0)
        ours = f"{seconds:.1f} s, {megabytes:.0f} MB"
        row(
            f"{name}, start to exit",
            ours,
            f"{seconds / standard:.1f} standard evaluations",
            str(needed),
            seconds < needed * standard,
        )

    first = command("fit", cygnus, NUMBA_CACHE_DIR=str(scratch / "empty_cache")).seconds
    row(
        "The first fit, with compilation",
        f"{first:.1f} s",
        f"{peer['first'] / first:.1f} times faster",
        "3",
        first < peer["first"] / 3,
    )
    row("Two threads against one", f"{two * 1e6:.1f} µs", f"{one / two:.2f} times faster", "1.8", one / two >= 1.8)
    image = typical(lambda: ri.Model().image(1400 * u.MHz, pixels=512, **REMNANT))
    row(
        "A 512-pixel image",
        f"{image * 1e3:.0f} ms",
        f"{peer['image'] / image:.0f} times faster",
        "20",
        image < peer["image"] / 20,
    )

    plain = likelihood_seconds(
        ri.Source(redshift=0.2, size="70 arcsec", flux={"150 MHz": "0.3 Jy", "1400 MHz": "0.02 Jy"})
    )
    for beams in (24, 8):
        size = ri.Model().predict(**REMNANT).size
        imaged = likelihood_seconds(
            ri.Source.read(ri.simulate(scratch / f"{beams}", BANDS, beam=size / beams, **REMNANT))
        )
        work = f"A likelihood of two images, {beams} beams long"
        row(work, f"{imaged * 1e6:.1f} µs", f"{imaged / plain:.1f} times one without", "3", imaged < 3 * plain)
    costs = (
        f"{n}: {batch_seconds(1, np.geomspace(70, 5000, n) * u.MHz, 50_000) * 1e6:.1f} µs" for n in (0, 1, 2, 10, 20)
    )
    print(f"\nOne evaluation, by number of bands: {', '.join(costs)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of real images and catalogs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        against_peer(arguments.data, Path(scratch))


if __name__ == "__main__":
    main()
