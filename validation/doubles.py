"""Real doubles: their fits beside fits to plain numbers, and the evidence for each setting of the error model."""

import argparse
from collections.abc import Iterator

import numpy as np
from astropy.table import Table
from scipy import special

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.plots import style
from tests.helpers import interval
from validation import common

BROAD = {  # samples under this are reweighted to each trial
    "images": {"degrees_of_freedom": 3, "gradient": 1.5, "shared_departure": 0.5},
    "hotspots": {"scatter": 0.7},
}
TRIALS = {
    "images": {
        "shared_departure": (0.3, 0.5),
        "departure_length": (0.1, 0.25),
        "gradient": (0, 2),
        "degrees_of_freedom": (3, 15, 1000),
    },
    "hotspots": {"log_share": (-1.6, -1.0), "scatter": (0.3, 0.9)},
}


def sources(options: argparse.Namespace) -> Iterator[tuple[str, ri.Source]]:
    """Each with its shape, which is model-labelled."""
    data = common.data_folder(options)
    for row in Table.read(data / "doubles/doubles.csv"):
        image = {"file": data / "doubles" / row["file"]} | ({"frequency": row["frequency"]} if row["frequency"] else {})
        yield row["shape"], ri.Source(name=row["name"], redshift=row["z"], host=(row["ra"], row["dec"]), image=[image])
    yield "straight", common.j0013(data)
    cygnus = {"host": "299.86809 +40.73394", "image": [data / "cygnus_a/4525mhz.fits"]}
    yield "straight", ri.Source(name="Cygnus A", redshift=0.056075, **cygnus)


def fits(options: argparse.Namespace) -> Iterator[list[object]]:
    for shape, source in sources(options):
        folder = options.out / "doubles" / source.name
        result = ri.fit(source, out=folder)
        style.save(result.plot_fit(), folder / "fit", ["png"])
        images = result.to_dict()["images"]
        numbers = {
            "size": f"{sum(images['lobe_lengths_arcsec'])} arcsec",
            "flux": {f"{band['frequency_mhz']} MHz": f"{band['flux_jy']} Jy" for band in images["bands"]},
        }
        plain, cells = ri.fit(ri.Source(redshift=inner(source).redshift.value, **numbers)), []
        for name in ("jet_power", "age"):
            ours, theirs = (np.log10(interval(each, name)) for each in (result, plain))
            cells.append(f"{ours[1] - theirs[1]:+.2f} ± {np.hypot(np.ptp(ours), np.ptp(theirs)) / 2:.2f}")
        p = result.to_dict()["predictive_p_value"]
        yield [source.name, shape, f"{p:.2f}", *cells, ", ".join(result.warning_codes)]


def evidences(options: argparse.Namespace) -> Iterator[list[object]]:
    straight = [source for shape, source in sources(options) if shape == "straight"]
    drawn = [ri.fit(source, likelihood=ri.Likelihood(**BROAD)).samples for source in straight]

    def ln_evidence(**settings: dict[str, float]) -> float:
        total = 0.0
        for source, samples in zip(straight, drawn, strict=True):
            posterior = inner(ri.Problem(source, likelihood=ri.Likelihood(**settings)))
            total += special.logsumexp(posterior.log_likelihood(posterior.grow(samples)) - samples["log_likelihood"])
        return total

    default = ln_evidence()
    for section, trials in TRIALS.items():
        for name, values in trials.items():
            yield [name, "; ".join(f"{v:g}: {ln_evidence(**{section: {name: v}}) - default:+.1f}" for v in values)]


def main() -> None:
    options = common.arguments(__doc__, ["fits", "evidences"])
    if "fits" in options.only:
        common.print_table(["Source", "Shape", "p", "Jet power (dex)", "Age (dex)", "Warnings"], fits(options))
    if "evidences" in options.only:
        common.print_table(["Setting", "ln evidence over the default's"], evidences(options))


if __name__ == "__main__":
    main()
