"""What a population costs on two cores. Run nothing beside it.

    python benchmarks/populations.py --data FOLDER [--keep FOLDER]
    python benchmarks/populations.py --scaling

The first fits LoTSS, and times it in standard RAiSEHD evaluations. The second fits two mock surveys, whose sources are
mostly unresolved, and also shows how near each comes to the truth.
"""

import argparse
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
from peer import Peer

import raise_infer as ri
from catalogs import SAMPLE, run, standard

NEEDED, MEGABYTES = 80, 2000
TRUTH = {"faint_slope": 0.8, "bright_slope": 1.8, "log_break_power": 38, "evolution": 2, "break_evolution": 0}
TRUTH |= {"log_lifetime": 1.0, "lifetime_scatter": 0.5}
SELECTION = {"flux": {"150 MHz": "> 2 mJy"}, "redshift": "0.05 to 1.5"}
SOURCES = (7500, 30_000)


def against_peer(table: Path, keep: Path | None) -> None:
    with Peer() as peer:
        run(SAMPLE, "3crr", "--first", 1, "--sampler", "library")  # both compile
        standard(peer)
        before = standard(peer)
        cost = run(table, "lotss", "--workers", 2, command="population", keep=keep)
        seconds = float(np.median(before + standard(peer)))
    is_met = cost.seconds / seconds < NEEDED and cost.megabytes < MEGABYTES
    print("| Sources | Time | RAiSEHD | Evaluations | Peak memory | Met |\n" + "|---" * 6 + "|")
    print(
        f"| {cost.fitted:,} | {cost.seconds:.0f} s | {seconds:.2f} s | {cost.seconds / seconds:.0f} | "
        f"{cost.megabytes:.0f} MB | {'yes' if is_met else 'NO'} |"
    )


def scaling() -> None:
    heading = ["Sources", "Unresolved", "Time", "Peak memory", "Monte Carlo error (σ)", *(f"{n} (σ)" for n in TRUTH)]
    print(f"| {' | '.join(heading)} |\n" + "|---" * len(heading) + "|")
    for seed, sources in enumerate(SOURCES):
        with tempfile.TemporaryDirectory() as scratch:
            place, observed = Path(scratch), {"frequencies": [150] * u.MHz, "resolution": "10 arcsec"}
            table = ri.simulate_survey({"priors": TRUTH}, SELECTION, sources=sources, seed=seed, out=place, **observed)
            inputs = place / "survey.csv", place / "template.toml"
            cost = run(*inputs, "--workers", 2, command="population", keep=place / "fit")
            result = ri.PopulationResult.load(place / "fit")
        error = max(result.to_dict()["diagnostics"]["monte_carlo_errors"].values())
        offsets = ((np.median(result.samples[name]) - x) / result.samples[name].std() for name, x in TRUTH.items())
        cells = [f"{sources:,}", f"{np.isnan(table['size_arcsec']).mean():.0%}", f"{cost.seconds:.0f} s"]
        cells += [f"{cost.megabytes:.0f} MB", f"{error:.2f}", *(f"{offset:+.1f}" for offset in offsets)]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("--data", type=Path, help="the folder of real images and catalogs")
    choice.add_argument("--scaling", action="store_true", help="fit the mock surveys, which takes 15 minutes or more")
    parser.add_argument("--keep", type=Path, help="a new folder for the results of LoTSS")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists already")
    if arguments.scaling:
        scaling()
    else:
        against_peer(arguments.data / "catalogs/lotss_extended.csv", arguments.keep)


if __name__ == "__main__":
    main()
