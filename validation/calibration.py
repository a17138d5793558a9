"""Calibration on mocks from the priors, for each kind of data."""

from pathlib import Path

import astropy.units as u
from astropy.io import fits

import raise_infer as ri
from raise_infer.mocks.verdict import RANKED
from raise_infer.plots import style
from raise_infer.plots.survey_plots import pp_figure
from validation import common

SEED = 2023  # fixed before any study was run
GLEAM = (76, 84, 92, 99, 107, 115, 122, 130, 143, 151, 158, 166, 174, 181, 189, 197, 204, 212, 220, 227)
TWO_FLUXES = {"size": "60 ± 3 arcsec", "flux": {"150 MHz": "2 ± 10% Jy", "1400 MHz": "0.3 ± 5% Jy"}}
NUMBERS = {  # a mock keeps only the kinds of data and their fractional errors
    "two_fluxes": TWO_FLUXES,
    "g4jy_like": {
        "size": "60 ± 10% arcsec",
        "flux": {f"{band} MHz": "5 ± 1% Jy" for band in GLEAM} | {"1400 MHz": "1 ± 3% Jy"},
        "calibration": [{"bands": "72 MHz to 231 MHz", "error": 0.08}],
    },
    "brightness": {
        "size": "80 ± 5 arcsec",
        "surface_brightness": {"150 MHz": "1 ± 8% mJy/arcsec2", "1400 MHz": "0.1 ± 8% mJy/arcsec2"},
    },
    "quasar": {"kind": "quasar", **TWO_FLUXES},
    "fr1": {"kind": "FR I", "width": "20 ± 2 arcsec", **TWO_FLUXES},
    "compact": {"kind": "compact", **TWO_FLUXES},
    "peaked": {
        "kind": "peaked",
        "size": "0.1 ± 10% arcsec",
        "flux": {f"{band} MHz": "2 ± 10% Jy" for band in (150, 400, 850, 1400, 3000, 8400)},
    },
    "xray": {"xray": {"1 keV": "10 ± 15% nJy"}, **TWO_FLUXES},
}
MOCKS = {"catalog": 1000} | dict.fromkeys([*NUMBERS, "images", "faint", "hotspots"], 200)
FAINT_PEAK = 10  # signal to noise, hotspots included


def image_pair(folder: Path, faint: bool) -> ri.Source:
    """Mocks take its beams and its peak signal to noise."""
    pattern = {"redshift": 0.2, "jet_power": 1e38 * u.W, "t_on": 80 * u.Myr, "beam": "6 arcsec", "overwrite": True}
    path = ri.simulate(folder, [150, 1400] * u.MHz, **pattern)
    if faint:
        noise = [f"{fits.getdata(folder / f'{band}mhz.fits').max() / FAINT_PEAK} Jy/beam" for band in (150, 1400)]
        path = ri.simulate(folder, [150, 1400] * u.MHz, noise=noise, **pattern)
    return ri.Source.read(path)


def main() -> None:
    options = common.arguments(__doc__, MOCKS)

    def study(name: str) -> list[object]:
        out, extra = options.out / f"calibration_{name}", {}
        if name == "catalog":
            source, extra = common.ROOT / "catalogs/3crr_sample.csv", {"template": common.ROOT / "catalogs/3crr.toml"}
            extra["effective_samples"] = 200  # the fewest that a catalog may ask for
        elif name in NUMBERS:
            source = ri.Source(name=name.replace("_", " "), redshift=0.3, **NUMBERS[name])
        else:
            source = image_pair(out / "pattern", faint=name == "faint")
            extra = {"hotspots": name == "hotspots"}
        mocks = 10 if options.quick else MOCKS[name]
        report = ri.calibrate(source, mocks=mocks, seed=SEED, out=out, workers=options.workers, progress=True, **extra)
        style.save(pp_figure(report), out / "pp", ["png"])
        cells = [f"{row['coverage_68']:.0%}, {row['ks_p_value']:.2g}" for row in report["quantities"].values()]
        rates = (f"{g['predicted']:.3f}: {g['true']:.3f} ± {g['error']:.3f}" for g in report["remnant_rates"])
        verdict = "yes" if report["passed"] else "no"
        return [
            name,
            report["mocks"],
            *cells,
            f"{report['poor_fit_rate']:.1%}",
            verdict,
            report["unconverged"],
            "; ".join(rates),
        ]

    heading = ["Data", "Mocks", *RANKED, "Poor fits", "Passed", "Unconverged", "P(remnant): true rate"]
    common.print_table(heading, map(study, options.only))


if __name__ == "__main__":
    main()
