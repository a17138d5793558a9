"""Rebuild the tables in raise_infer/models/data from the published particle file.

    pip download raisehd==0.2 --no-deps
    python tools/build_tables.py raisehd-0.2-py3-none-any.whl

That file holds 29,924 particles in each of 256 snapshots. Nothing here is random, so the tables never change:

    particles.npz        clusters of the lobe and of the jet, for luminosities and profiles
    rough_particles.npz  the same in fewer clusters, for the rough model. The youngest are kept as they are.
    image_particles.npz  an entry for each occupied cell in radius, height, shock time, pressure slope and speed
    ageing.npz           the exact ageing as a series, for s from 2 to 4
"""

import argparse
import hashlib
import heapq
import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
from scipy import integrate, special

from raise_infer.basics.arrays import Array
from raise_infer.models.kernels import ageing, particles

Columns = dict[str, Array]

MEMBER = "RAiSEHD/RAiSE_particles.hdf5"
SHA256 = "ce4459cc1507ac9f3afaa194580c6a69fb4c11477fdb86a62e8e0a592e255fe5"
FITTING_CLUSTERS, ROUGH_CLUSTERS = (448, 64), (34, 11)  # in the lobe, and in the jet
FRESH = 7e-4  # of the age, since the last shock
PRESSURE_POWER = 1.85  # light goes as P^((s+5)/4); this is for s = 2.4


def read_particles(path: Path) -> Columns:
    """Every particle of every snapshot that can radiate, with weights scaled to sum to 1 over them all."""
    content = zipfile.ZipFile(path).read(MEMBER) if zipfile.is_zipfile(path) else path.read_bytes()
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise SystemExit(f"{path} does not hold the particle file of raisehd 0.2.")
    with h5py.File(io.BytesIO(content)) as file:
        raw = {name: file[name][()].astype(np.float32) for name in file}

    major, minor = raw["major"], raw["minor"]
    volume = np.minimum(raw["volume"], np.percentile(raw["volume"], 95, axis=0))
    at_base = (abs(raw["x3"]) < 0.1 * major) & (np.maximum(abs(raw["x1"]), abs(raw["x2"])) < 0.01 * major)
    columns = {
        "weight": np.where(at_base, 0, raw["tracer"] * volume / (4 * np.pi / 3 * major * minor**2)),
        "radius2": (raw["x1"] ** 2 + raw["x2"] ** 2) / minor**2,
        "height": abs(raw["x3"]) / major,
        "speed": np.minimum(abs(raw["vx3"]), 0.99),
        "shock_time": np.minimum(raw["tinject"] / raw["time"], 1),
        "pressure": raw["pressure"] / raw["pressminor"],
        "slope": raw["alphaP"] - raw["alphaPenv"],
        "head_ratio": np.broadcast_to(raw["hotspotratio"], volume.shape),
    }
    usable = np.isfinite(sum(columns.values())) & (columns["weight"] > 0)
    columns = {name: values[usable].astype(np.float64) for name, values in columns.items()}
    print(f"The weights sum to {columns['weight'].sum() / len(major):.4f} a snapshot.")
    columns["weight"] /= columns["weight"].sum()

    in_jet = columns["speed"] > particles.JET_SPEED
    columns["reach"] = np.where(in_jet, 0, columns["radius2"] / np.maximum(1 - columns["height"] ** 2, 1e-12))
    return select(columns, columns["reach"] < 1)  # the rest lie outside even a fully formed lobe


def select(columns: Columns, rows: Array) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def youth(columns: Columns) -> Array:
    """The log of the time since the last shock, which sets the frequency at which a particle fades."""
    return np.log(1.001 - columns["shock_time"])


def cluster(columns: Columns, count: int) -> Array:
    """Label the particles, by halving the cluster with the largest weighted scatter until there are ``count``."""
    features = np.array([
        youth(columns) * 2,
        np.log(columns["reach"] + 0.003) * 0.35,
        columns["height"] * 4,
        np.arctanh(columns["speed"]) * 3,
        columns["slope"],
        np.log(columns["pressure"]) * 1.2,
    ])  # fmt: skip
    # An old source's light is all from young particles, and a young source's from those near the axis.
    importance = columns["weight"] * columns["pressure"] * np.exp(-0.8 * youth(columns))
    importance /= np.sqrt(columns["reach"] + 0.03)

    def entry(rows: Array) -> tuple[float, int, Array, Array]:
        values, weights = features[:, rows], importance[rows]
        offsets = values - np.average(values, axis=1, weights=weights)[:, None]
        scatter = (offsets**2 * weights).sum(axis=1)
        return -scatter.max(), rows[0], rows, offsets[scatter.argmax()] > 0

    heap = [entry(np.arange(len(importance)))]
    while len(heap) < count:
        *_, rows, upper = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[upper]))
        heapq.heappush(heap, entry(rows[~upper]))
    labels = np.empty(len(importance), int)
    for label, (*_, rows, _upper) in enumerate(sorted(heap, key=lambda item: item[1])):
        labels[rows] = label
    return labels


def light(columns: Columns) -> Array:
    return columns["weight"] * columns["pressure"] ** PRESSURE_POWER


def reduce(columns: Columns, labels: Array) -> particles.Particles:
    """One particle for each label, with light-weighted means of its members' properties."""
    weights = light(columns)
    total, weight = np.bincount(labels, weights), np.bincount(labels, columns["weight"])

    def mean(values: Array) -> Array:
        return np.bincount(labels, weights * values) / total

    reach = mean(columns["reach"])
    half_range = np.sqrt(3 * np.maximum(mean(columns["reach"] ** 2) - reach**2, 0))  # as if uniform
    half_range = np.minimum(np.maximum(half_range, 0.01 * np.sqrt(reach)), reach)
    table = particles.Particles(
        weight=weight,
        ln_shock_time=np.log(np.minimum(1.001 - np.exp(mean(youth(columns))), 1)),
        pressure=(total / weight) ** (1 / PRESSURE_POWER),
        head_ratio=mean(columns["head_ratio"]),
        slope=mean(columns["slope"]),
        speed=mean(columns["speed"]),
        height=mean(columns["height"]),
        radius2=mean(columns["radius2"]),
        inner_reach=reach - half_range - 1e-6,
        outer_reach=np.minimum(reach + half_range, 1),
    )
    return particles.Particles(*(column.astype(np.float32) for column in table))


def label(columns: Columns, lobe_clusters: int, jet_clusters: int) -> Array:
    in_jet = columns["speed"] > particles.JET_SPEED
    labels = np.empty(len(in_jet), int)
    labels[~in_jet] = cluster(select(columns, ~in_jet), lobe_clusters)
    labels[in_jet] = lobe_clusters + cluster(select(columns, in_jet), jet_clusters)
    return labels


def fitting_table(columns: Columns) -> Columns:
    """A few hundred clusters, each with the spread of its light along the axis."""
    labels = label(columns, *FITTING_CLUSTERS)
    bins = np.minimum(columns["height"] * particles.AXIAL_BINS, particles.AXIAL_BINS - 1).astype(int)
    shares = np.zeros((labels.max() + 1, particles.AXIAL_BINS))
    np.add.at(shares, (labels, bins), light(columns))
    shares[shares < 0.003 * shares.sum(axis=1, keepdims=True)] = 0
    shares /= shares.sum(axis=1, keepdims=True)
    return reduce(columns, labels)._asdict() | {"axial_shares": shares.astype(np.float32)}


def rough_table(columns: Columns) -> Columns:
    """A few dozen clusters. The youngest of the fitting table stay as they are, as an old source has no other light."""
    fine = label(columns, *FITTING_CLUSTERS)
    is_fresh = (reduce(columns, fine).ln_shock_time > -FRESH)[fine]
    labels = np.unique(np.where(is_fresh, -1 - fine, label(columns, *ROUGH_CLUSTERS)), return_inverse=True)[1]
    return reduce(columns, labels)._asdict()


def image_table(columns: Columns) -> Columns:
    """One particle for each occupied cell in radius, height, time since the last shock, pressure history and speed."""
    cells = [
        np.sqrt(columns["radius2"]) * particles.RADIAL_CELLS,
        columns["height"] * particles.AXIAL_CELLS,
        (youth(columns) + 7) * 3,
        np.digitize(columns["slope"], [-1.3, -0.5]),
        np.digitize(columns["speed"], [0.1, 0.25, 0.4, particles.JET_SPEED, 0.75, 0.88]),
    ]
    keys = np.ravel_multi_index([cell.astype(int) for cell in cells], [100] * len(cells))
    return reduce(columns, np.unique(keys, return_inverse=True)[1])._asdict()


def ln_exact_ageing(g: float, s: float) -> float:
    """ln ageing + 2g²: the kernel averaged over pitch angle, summed over a Jaffe–Perola electron spectrum."""

    def integrand(ln_u: float, offset: float) -> float:
        x = 2 * g**2 * np.exp(-2 * ln_u)
        k43, k13 = special.kve(4 / 3, x / 2), special.kve(1 / 3, x / 2)
        return np.exp((1 - s) * ln_u + offset - x) * x**2 / 2 * (k43 * k13 - 0.3 * x * (k43**2 - k13**2))

    def aged(ln_u: float) -> float:
        return integrand(ln_u, 2 * g**2) * (-np.expm1(ln_u)) ** (s - 2)

    low = np.log(g) - 0.5 * np.log(g**2 + 30)
    fresh = integrate.quad(integrand, np.log(g) - 2, np.log(g) + 16, args=(0,), epsabs=0, limit=200)[0]
    return np.log(integrate.quad(aged, low, 0, epsabs=0, limit=200)[0] / fresh)


def ageing_table() -> Columns:
    """For each s, the series that `raise_infer.models.ageing` evaluates."""
    top = ageing.LARGEST_RATIO / (1 + ageing.LARGEST_RATIO)
    t = top * (1 - np.cos(np.linspace(0, np.pi, 61)[1:])) / 2
    design = t[:, None] * np.vander(2 * t - 1, ageing.TERMS)
    slopes = np.linspace(2, 4, 81)
    values = np.array([[ln_exact_ageing(g, s) for s in slopes] for g in t / (1 - t)])
    coefficients = np.linalg.lstsq(design, values)[0]
    print(f"The ageing series is off by at most {abs(design @ coefficients - values).max():.1e} in ln.")
    return {"slopes": slopes, "coefficients": coefficients.astype(np.float32)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path, help="the wheel of raisehd 0.2, or RAiSE_particles.hdf5 from it")
    parser.add_argument("--out", type=Path, default=particles.DATA, help="where to write (default: into the package)")
    arguments = parser.parse_args()
    columns = read_particles(arguments.source)
    tables = {"particles": fitting_table(columns), "image_particles": image_table(columns), "ageing": ageing_table()}
    tables["rough_particles"] = rough_table(columns)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        np.savez_compressed(arguments.out / f"{name}.npz", **table)


if __name__ == "__main__":
    main()
