"""Compare lengths and luminosities with those of RAiSEHD 0.2, for the same sources and matching settings.

    python benchmarks/agreement.py

RAiSEHD's answers take about five minutes, and are kept in a file, so later runs take seconds.
docs/model.md explains the differences.
"""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.cosmology import FlatLambdaCDM
from peer import ROOT, Peer

import raise_infer as ri
from raise_infer.basics.arrays import Array
from raise_infer.files import atomic

FREQUENCIES = (150e6, 1400e6)  # observed
RADIATING_FRACTION = 0.0175
SOURCES_PER_GROUP = 12
CLUSTER_AGES = (0.334, 32.4)  # Myr
REGIMES = ("shapes agree, Λ > 0.6", "shapes agree, Λ ≤ 0.6", "axis ratios differ by 2%")
Range = tuple[float, float]


class Group(NamedTuple):
    """Ranges from which sources are drawn evenly."""

    log_power: Range  # of one jet, in W
    log_age: Range  # in Myr
    off_fraction: Range = (0, 0)


STRONG, WEAK = (37.0, 39.5), (35.0, 37.0)
GROUPS = {
    "strong, young": Group(STRONG, (-1, 0.5)),
    "strong, mature": Group(STRONG, (0.5, 2)),
    "strong, old": Group(STRONG, (2, 2.8)),
    "strong, remnant": Group(STRONG, (1, 2.5), (0.05, 0.7)),
    "weak, young": Group(WEAK, (-1, 0.5)),
    "weak, mature": Group(WEAK, (0.5, 2)),
    "weak, old": Group(WEAK, (2, 2.8)),
    "weak, remnant": Group(WEAK, (1, 2.5), (0.05, 0.7)),
}


class Case(NamedTuple):
    """One source. Times are in Myr."""

    log_power: float
    age: float
    off_fraction: float
    redshift: float
    log_halo_mass: float
    axis_ratio: float
    log_equipartition: float
    injection_index: float
    tilt: float = 0.0  # in degrees, out of the plane of the sky


class Answer(NamedTuple):
    """What one code says of one source."""

    length: float  # of one lobe, in kpc
    axis_ratio: float
    head_pressure: float
    luminosity_150: float
    luminosity_1400: float


def draw(group: Group, rng: np.random.Generator) -> Case:
    values = Case(
        log_power=rng.uniform(*group.log_power),
        age=10 ** rng.uniform(*group.log_age),
        off_fraction=rng.uniform(*group.off_fraction),
        redshift=0.02 * 50 ** rng.uniform(),
        log_halo_mass=rng.uniform(12.5, 14.5),
        axis_ratio=rng.uniform(2, 5),
        log_equipartition=rng.uniform(-2.2, -0.5),
        injection_index=rng.uniform(0.55, 0.9),
    )
    return Case(*(round(value, 3) for value in values))


def peer_arguments(case: Case) -> dict[str, Any]:
    """The arguments of ``RAiSE_run``, which are logarithms of Hz, of both jets' W, of years and of solar masses."""
    switch_off = {"active_age": math.log10(1e6 * case.age * (1 - case.off_fraction))} if case.off_fraction else {}
    return {
        "frequency": [math.log10(frequency) for frequency in FREQUENCIES],
        "redshift": case.redshift,
        "axis_ratio": case.axis_ratio,
        "jet_power": case.log_power + math.log10(2),
        "source_age": [math.log10(1e6 * case.age)],
        "halo_mass": case.log_halo_mass,
        "equipartition": case.log_equipartition,
        "spectral_index": case.injection_index,
        "angle": case.tilt,
        **switch_off,
    }


def theirs(calls: Sequence[dict[str, Any]], cache: Path) -> dict[str, Answer]:
    """RAiSEHD's answers, by the JSON of their arguments. It is started only if the ``cache`` file lacks some."""
    tables = json.loads(cache.read_text()) if cache.exists() else {}
    keys = [json.dumps(call) for call in calls]
    if missing := [key for key in keys if key not in tables]:
        print(f"Running RAiSEHD for {len(missing)} sources. It compiles for two minutes first.", flush=True)
        cache.parent.mkdir(parents=True, exist_ok=True)
        with Peer() as peer:
            for key in missing:
                tables[key] = peer.run(**json.loads(key), resolution="__128", brightness=False)["table"]
                atomic.write_text(cache, json.dumps(tables))
    return {key: read_table(tables[key]) for key in keys}


def read_table(table: dict[str, list[float]]) -> Answer:
    luminosities = (table[f"L{math.log10(frequency):.2f} (W/Hz)"][0] for frequency in FREQUENCIES)
    return Answer(table["Size (kpc)"][0] / 2, table["Axis Ratio"][0], table["Pressure (Pa)"][0], *luminosities)


def predict(model: ri.Model, case: Case) -> ri.Prediction:
    return model.predict(
        FREQUENCIES * u.Hz,
        redshift=case.redshift,
        jet_power=10**case.log_power * u.W,
        t_on=case.age * (1 - case.off_fraction) * u.Myr,
        t_off=case.age * case.off_fraction * u.Myr,
        axis_ratio=case.axis_ratio,
        halo_mass=10**case.log_halo_mass * u.Msun,
        equipartition=10**case.log_equipartition,
        injection_index=case.injection_index,
        radiating_fraction=RADIATING_FRACTION,
        viewing_angle=(90 - abs(case.tilt)) * u.deg,
    )


class Pair(NamedTuple):
    """Both codes' answers for one source."""

    case: Case
    lobe_fraction: float
    ours: Answer
    theirs: Answer

    @classmethod
    def of(cls, model: ri.Model, case: Case, answer: Answer) -> "Pair":
        source = predict(model, case)
        length, half_width = source.length.value, source.half_width.value
        ours = Answer(length, length / half_width, source.head_pressure.value, *source.luminosity.value)
        return cls(case, float(source.lobe_fraction), ours, answer)

    @property
    def collapsed(self) -> bool:
        """Whether RAiSEHD gives no size."""
        return not self.theirs.length > 0

    @property
    def regime(self) -> str:
        if self.collapsed or abs(self.ours.axis_ratio / self.theirs.axis_ratio - 1) > 0.02:
            return REGIMES[2]
        return REGIMES[0] if self.lobe_fraction > 0.6 else REGIMES[1]


def print_differences(title: str, groups: dict[str, list[Pair]]) -> None:
    """The median and the largest difference in each group. Ratios to a luminosity of 0 are left out."""
    headings = ("length (%)", "axis ratio (%)", "head p (dex)", "150 MHz (dex)", "1400 MHz (dex)")
    print(f"\n{title:26}{'sources':>8}{'collapsed':>10}" + "".join(f"{heading:>16}" for heading in headings))
    for name, pairs in groups.items():
        sized = [pair for pair in pairs if not pair.collapsed]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.array([np.divide(pair.ours, pair.theirs) for pair in sized]).T
            cells = [spread(100 * (ratio - 1), 2) for ratio in ratios[:2]]
            cells += [spread(np.log10(ratio), 3) for ratio in ratios[2:]]
        print(f"{name:26}{len(pairs):8}{len(pairs) - len(sized):10}" + "".join(f"{cell:>16}" for cell in cells))


def spread(differences: Array, digits: int) -> str:
    sizes = abs(differences[np.isfinite(differences)])
    return f"{np.median(sizes):.{digits}f} / {sizes.max():.{digits}f}"


def print_probe(title: str, pairs: list[Pair]) -> None:
    headings = ("length (kpc)", "axis ratio", "log L(150 MHz)")
    print(f"\n{title}: ours | RAiSEHD\n age (Myr)  tilt     Λ" + "".join(f"{heading:>18}" for heading in headings))
    for pair in pairs:
        with np.errstate(divide="ignore"):
            both = [(one.length, one.axis_ratio, np.log10(one.luminosity_150)) for one in (pair.ours, pair.theirs)]
        cells = "".join(f"{our:10.2f} |{their:6.2f}" for our, their in zip(*both, strict=True))
        print(f"{pair.case.age:10g}{pair.case.tilt:6g}{pair.lobe_fraction:6.2f}{cells}")


def probes() -> dict[str, list[Case]]:
    """Series that show how the largest differences arise, by varying one thing about a drawn source."""
    forming = Case(38.429, 0.304, 0, 0.075, 13.283, 4.671, -1.5, 0.7)
    mature = Case(39.045, 27.527, 0, 0.085, 13.605, 3.782, -1.5, 0.7)
    slow = Case(36.472, 432.967, 0, 0.033, 12.667, 2.969, -1.5, 0.7)
    slower = Case(35.05, 140.559, 0, 0.351, 13.552, 3.393, -1.5, 0.7)
    remnant = Case(36.034, 39.131, 0.564, 0.123, 13.962, 3.698, -1.5, 0.7)
    return {
        "A forming lobe": [forming._replace(age=age) for age in (0.01, 0.3, 1.0, 3.0)],
        "A slow lobe": [slow._replace(age=age) for age in (100.0, 200.0, 400.0)],
        "A slower lobe": [slower._replace(age=age) for age in (130.0, 135.0, 140.0, 145.0, 150.0)],
        "A remnant whose jet stops at 17 Myr": [
            remnant._replace(age=age, off_fraction=1 - 17 / age) for age in (18.0, 27.0, 32.0, 39.0, 47.0)
        ],
        "Tilted sources": [case._replace(tilt=tilt) for case in (mature, forming) for tilt in (0.0, 30.0, 60.0, -60.0)],
    }


def cluster_arguments(age: float) -> dict[str, Any]:
    """The paper's base source in its King cluster, which RAiSEHD takes as 64 power laws."""
    edges = np.r_[0.01, np.geomspace(1, 2300, 64)]  # kpc
    slopes = 1.5 * 0.38 * np.diff(np.log1p((edges / 144) ** 2)) / np.diff(np.log(edges))
    arguments = peer_arguments(Case(38.5, age, 0, 0.05, 0, 2.83, -1.5, 0.7))
    del arguments["halo_mass"]
    regions = (edges[:-1] * u.kpc).to_value(u.m)
    return arguments | {
        "betas": slopes.tolist(),
        "regions": regions.tolist(),
        "rho0Value": 2.41e-24,
        "temperature": 3.46e7,
    }


def print_cluster(answers: Sequence[Answer]) -> None:
    model = ri.Model(defaults="v2", environment=ri.King())
    lengths = model.predict(redshift=0.05, jet_power=10**38.5 * u.W, t_on=CLUSTER_AGES * u.Myr).length.value
    print("\nThe paper's base source: ours | RAiSEHD")
    for age, length, answer in zip(CLUSTER_AGES, lengths, answers, strict=True):
        print(f"Length at {age} Myr: {length:.1f} | {answer.length:.1f} kpc")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cache", type=Path, default=ROOT / "out/raisehd_answers.json", help="file of its answers")
    parser.add_argument("--seed", type=int, default=0, help="for drawing the sources")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    drawn = {name: [draw(group, rng) for _ in range(SOURCES_PER_GROUP)] for name, group in GROUPS.items()}
    cluster = [cluster_arguments(age) for age in CLUSTER_AGES]
    calls = [peer_arguments(case) for cases in (drawn | probes()).values() for case in cases]
    answers = theirs(calls + cluster, options.cache)
    model = ri.Model(defaults="v2", kernel="delta", cosmology=FlatLambdaCDM(H0=70, Om0=0.27))

    def compare(cases: list[Case]) -> list[Pair]:
        return [Pair.of(model, case, answers[json.dumps(peer_arguments(case))]) for case in cases]

    groups = {name: compare(cases) for name, cases in drawn.items()}
    pairs = [pair for group in groups.values() for pair in group]
    print("Differences between raise-infer and RAiSEHD 0.2, without their sign: median / largest.")
    print_differences("By group", groups | {"all": pairs})
    regimes = {name: [pair for pair in pairs if pair.regime == name] for name in REGIMES}
    print_differences("By regime", {name: members for name, members in regimes.items() if members})
    for title, cases in probes().items():
        print_probe(title, compare(cases))
    print_cluster([answers[json.dumps(call)] for call in cluster])


if __name__ == "__main__":
    main()
