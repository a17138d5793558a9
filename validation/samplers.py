"""The three samplers against the reference posteriors, and the fast one against dynesty on real sources."""

import argparse
from collections.abc import Iterator

import numpy as np
from astropy.table import Table

import raise_infer as ri
from tests.helpers import REFERENCE, interval, misses, reference_posteriors
from validation import common

NAMES = ("jet_power", "age", "t_on", "magnetic_field", "pressure")
SETTINGS = {"importance": 2000, "catalog": 250, "dynesty": 1000, "emcee": 1000}  # effective samples


def against_reference(options: argparse.Namespace, label: str) -> Iterator[list[object]]:
    for row in reference_posteriors()[: 1 if options.quick else None]:
        if row["source"] != "j2253_spectrum":
            source = ri.Source.read(REFERENCE / "sources" / f"{row['source']}.toml")
        elif options.data:
            source = ri.Source(
                redshift=0.2133,
                size="90 ± 8 arcsec",
                width="32 ± 5 arcsec",
                spectrum=options.data / "j2253/spectrum.csv",
            )
        else:
            continue
        out, sampler = (
            options.out / f"reference_{label}_{row['source']}_{row['state']}",
            label.replace("catalog", "importance"),
        )
        result = ri.fit(
            source,
            model=ri.Model.read("v1"),
            state=row["state"],
            sampler=sampler,
            effective_samples=SETTINGS[label],
            out=out,
        )
        worst = max(abs(np.log10(interval(result, name)[1]) - float(row[f"log_{name}_50"])) for name in NAMES)
        factor = f"{result.ln_bayes_factor:.2f} against {row['ln_bayes_factor']}" if row["ln_bayes_factor"] else ""
        yield [label, row["source"], row["state"], f"{worst:.3f}", factor, "; ".join(misses(result, row)) or "none"]


def against_dynesty(options: argparse.Namespace) -> Iterator[list[object]]:
    """Fifteen random sources from each catalog. A limit widens to 3.5 Monte Carlo errors, where that is more."""
    data, rng = common.data_folder(options), np.random.default_rng(2023)
    for survey, file in (("3crr", "3crr.csv"), ("g4jy", "g4jy.fits")):
        table = Table.read(data / "catalogs" / file)
        if survey == "g4jy":
            table = table[~table["zsp_misc"].mask | ~table["zph_LSDR8south"].mask]
        chosen, template = (
            table[rng.choice(len(table), 1 if options.quick else 15, replace=False)],
            common.ROOT / f"catalogs/{survey}.toml",
        )
        fast, slow = (
            ri.fit_catalog(
                chosen,
                template,
                sampler=sampler,
                out=options.out / f"random_{survey}_{sampler}",
                workers=options.workers,
            )
            for sampler in ("importance", "dynesty")
        )
        for ours, theirs in zip(fast, slow, strict=True):
            noise = np.sqrt(1 / ours["effective_samples"] + 1 / theirs["effective_samples"])
            medians, widths = [], []
            for name in NAMES:
                a, b = (np.log10([row[f"{name}_p16"], row[name], row[f"{name}_p84"]]) for row in (ours, theirs))
                medians.append(abs(a[1] - b[1]) / max(0.12, np.ptp(b) / 8, 3.5 * 1.25 * np.ptp(b) / 2 * noise))
                widths.append(abs(np.ptp(a) / np.ptp(b) - 1) / max(0.3, 3.5 * noise))
            error = np.hypot(ours["ln_bayes_factor_error"], theirs["ln_bayes_factor_error"])
            factor = abs(ours["ln_bayes_factor"] - theirs["ln_bayes_factor"]) / max(0.8, 3.5 * error)
            off = abs(ours["off_fraction_if_remnant"] - theirs["off_fraction_if_remnant"])
            spread = theirs["off_fraction_if_remnant_p84"] - theirs["off_fraction_if_remnant_p16"]
            shares = (max(medians), max(widths), factor, off / max(0.06, 3.5 * 1.25 * spread / 2 * noise))
            yield [ours["name"], *(f"{share:.2f}" for share in shares), "yes" if max(shares) <= 1 else "NO"]


def main() -> None:
    options = common.arguments(__doc__, [*SETTINGS, "real"])
    for part in options.only:
        if part == "real":
            heading = ["Source", "Medians (share of the limit)", "Widths", "ln Bayes factor", "Off fraction", "Agrees"]
            common.print_table(heading, against_dynesty(options))
        else:
            heading = ["Sampler", "Source", "State", "Worst median (dex)", "ln Bayes factor", "Limits broken"]
            common.print_table(heading, against_reference(options, part))


if __name__ == "__main__":
    main()
