"""Real sources, to set beside their published values, and whole catalogs under two priors on age."""

import argparse
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

import raise_infer as ri
from raise_infer.plots import style
from tests.helpers import REFERENCE, interval
from validation import common

SHOWN = ("jet_power", "age", "magnetic_field", "pressure", "energy", "off_fraction_if_remnant")


def sources(options: argparse.Namespace) -> Iterator[tuple[str, ri.Source]]:
    for name in ("cygnus_a", "hercules_a", "3c452")[: 1 if options.quick else None]:
        yield name, ri.Source.read(REFERENCE / "sources" / f"{name}.toml")
    for name in () if options.quick else ("3c263", "3c31", "oq208", "pks1934"):
        yield name, ri.Source.read(REFERENCE / "kinds" / f"{name}.toml")
    if data := options.data:
        place = {"redshift": 0.024, "host": "214.22105 10.80793", "image": [data / "doubles/3c296.fits"]}
        yield "3c296_image", ri.Source(name="3C 296", kind="FR I", state="active", **place)
        cygnus = tomllib.loads((common.ROOT / "examples/cygnus_a.toml").read_text(encoding="utf-8"))
        imaged = {"size": None, "width": None, "host": "299.86809 +40.73394", "image": [data / "cygnus_a/4525mhz.fits"]}
        yield "cygnus_a_image", ri.Source(**cygnus | imaged)
        yield "j2253_images_spectrum", common.j2253(data, spectrum=data / "j2253/spectrum.csv")
        yield "j2253_images", common.j2253(data)
        yield "j0013_images", common.j0013(data)


def fit_sources(options: argparse.Namespace) -> Iterator[list[object]]:
    for name, source in sources(options):
        result = ri.fit(source, out=options.out / name)
        style.save(result.plot_fit(), options.out / name / "fit", ["png"])
        style.save(result.corner(), options.out / name / "corner", ["png"])
        xray = result.predict(energies=1 * u.keV).xray_flux_density
        intervals = [
            *(interval(result, quantity) for quantity in SHOWN),
            np.quantile(xray.to_value(u.nJy), [0.16, 0.5, 0.84]),
        ]
        cells = ["" if middle is None else f"{middle:.2g} ({low:.2g}–{high:.2g})" for low, middle, high in intervals]
        factor = "" if result.ln_bayes_factor is None else f"{result.ln_bayes_factor:.1f}"
        yield [
            name,
            *cells,
            f"{result.remnant_probability:.3f}",
            factor,
            f"{result.to_dict()['predictive_p_value']:.2g}",
        ]


def j2253_evidence(options: argparse.Namespace) -> None:
    """What its two images say of its state, and how much of that rests on the priors."""
    source = common.j2253(common.data_folder(options))
    for label, settings in (
        ("by default", {}),
        ("if hotspots were too faint to see", {"likelihood": ri.Likelihood(hotspots={"log_share": -4.9})}),
        ("under the v1 priors", {"model": ri.Model.read("v1")}),
    ):
        print(f"J2253-34's ln Bayes factor {label}: {ri.fit(source, **settings).ln_bayes_factor:.1f}")


def fit_catalog(options: argparse.Namespace, file: str, model: str = "default", stride: int = 1) -> Any:
    path = common.data_folder(options) / "catalogs" / file
    return ri.fit_catalog(
        path if stride == 1 else Table.read(path)[::stride],
        common.ROOT / "catalogs" / f"{file.partition('.')[0]}.toml",
        model=ri.Model.read(model),
        out=options.out / f"{file.replace('.', '_')}_{model}",
        workers=options.workers,
        progress=True,
    )


def spread(values: np.ndarray) -> str:
    return "{1:.2f} ({0:.2f}–{2:.2f})".format(*np.nanquantile(values, [0.16, 0.5, 0.84]))


def two_priors(options: argparse.Namespace, file: str) -> None:
    """The uniform prior is tried on every sixth row of G4Jy, which is enough for these figures."""
    stride = 6 if file == "g4jy.fits" else 1
    whole, uniform = fit_catalog(options, file), fit_catalog(options, file, "uniform_age", stride)
    default = whole[::stride]
    for table in (whole, uniform):
        describe(file, table)
    loose = np.array(["barely constrain the age" in warnings for warnings in default["warnings"]])
    for label, rows in (
        ("all", default["status"] == "ok"),
        ("age constrained", (default["status"] == "ok") & ~loose),
        ("not", loose),
    ):
        if rows.any():
            factors = np.array(uniform["age"] / default["age"])[rows]
            print(f"  {label} ({rows.sum()}): a uniform prior multiplies the age by {spread(factors)}")


def two_defaults(options: argparse.Namespace) -> None:
    """How each release's defaults move the medians of 3CRR."""
    fits = {model: fit_catalog(options, "3crr.csv", model) for model in ("default", "v2", "v1")}
    for new, old in (("default", "v2"), ("v2", "v1")):
        for name in ("jet_power", "age", "magnetic_field", "energy"):
            print(f"{name} under {new}, over that under {old}: {spread(np.array(fits[new][name] / fits[old][name]))}")


def describe(label: str, table: Table) -> None:
    ok = table[table["status"] == "ok"]
    print(
        f"{label}: {dict(Counter(table['status'].tolist()))}, samplers {dict(Counter(ok['sampler'].tolist()))}, "
        f"at least {ok['effective_samples'].min():.0f} effective samples, "
        f"warnings {dict(Counter(code for codes in ok['warning_codes'] for code in set(codes.split())))}",
        flush=True,
    )


def lotss(options: argparse.Namespace) -> None:
    """Both tables, and the extended sources again with no kind given."""
    folder, settings = common.data_folder(options) / "catalogs", {"workers": options.workers, "store_samples": False}
    unnamed = tomllib.loads((common.ROOT / "catalogs/lotss_all.toml").read_text(encoding="utf-8"))
    del unnamed["kind"]
    runs = {"all": ("extended", "lotss_all"), "deep": ("deep", "lotss_deep"), "unnamed": ("extended", unnamed)}
    fits = {}
    for label, (file, template) in runs.items():
        fits[label] = ri.fit_catalog(
            folder / f"lotss_{file}.csv", template, out=options.out / f"lotss_{label}", **settings
        )
        describe(label, fits[label])
    named, plain = fits["all"], fits["unnamed"]
    is_warned = np.char.find(plain["warning_codes"], "likely_fr1") >= 0
    for label, rows in (("FR I", plain["fri"] & ~plain["frii"]), ("FR II", plain["frii"] & ~plain["fri"])):
        print(f"{label} ({rows.sum()}): likely_fr1 is on {is_warned[rows].mean():.1%}")
        for name in ("jet_power", "age"):
            print(f"  its kind multiplies the {name} by {spread(np.array(named[name] / plain[name])[rows])}")


def two_formats(options: argparse.Namespace) -> None:
    fits, text = (fit_catalog(options, f"g4jy.{kind}") for kind in ("fits", "csv"))
    print(f"Rows whose status differs between FITS and CSV: {np.sum(fits['status'] != text['status'])}")
    for name in ("jet_power", "age", "magnetic_field"):
        sigma = np.log(np.array(fits[f"{name}_p84"] / fits[f"{name}_p16"])) / 2
        noise = 1.25 * sigma * np.sqrt(1 / fits["effective_samples"] + 1 / text["effective_samples"])
        deviates = np.array(np.log(np.array(fits[name] / text[name])) / noise)
        print(
            f"  {name}: medians differ by {np.sqrt(np.nanmean(deviates**2)):.2f} Monte Carlo errors (rms), "
            f"{np.nanmax(abs(deviates)):.1f} at most"
        )


def main() -> None:
    options = common.arguments(__doc__, ["sources", "j2253", "3crr", "g4jy", "lotss", "defaults", "formats"])
    for part in options.only:
        if part == "sources":
            common.print_table(["Source", *SHOWN, "1 keV (nJy)", "P(remnant)", "ln B", "p"], fit_sources(options))
        elif part == "j2253":
            j2253_evidence(options)
        elif part == "lotss":
            lotss(options)
        elif part == "defaults":
            two_defaults(options)
        elif part == "formats":
            two_formats(options)
        else:
            two_priors(options, {"3crr": "3crr.csv", "g4jy": "g4jy.fits"}[part])


if __name__ == "__main__":
    main()
