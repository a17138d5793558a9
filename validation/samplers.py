"""The three samplers against the reference posteriors, and the fast one against dynesty on real and extreme ones."""

import argparse
from collections.abc import Iterator

import numpy as np
from astropy.table import Table

import raise_infer as ri
from tests.helpers import REFERENCE, interval, kind_misses, kind_offsets, kind_posteriors, misses, reference_posteriors
from validation import common

NAMES = ("jet_power", "age", "t_on", "magnetic_field", "pressure")
HARD_ROWS = common.ROOT / "tests/cases/hard_rows"
MOCK_TEMPLATE = {
    "redshift": "{z}",
    "size": "{size_arcsec} ± 5% arcsec",
    "flux": {"150 MHz": "{s150_jy} ± 5% Jy", "1400 MHz": "{s1400_jy} ± 5% Jy"},
}
ONE_OF_EACH = ("3c295", "3c263", "3c31", "4c31.04", "pks1934")
SETTINGS = {"importance": 2000, "catalog": 200, "dynesty": 1000, "emcee": 1000}  # effective samples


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


def of_each_kind(options: argparse.Namespace) -> Iterator[list[object]]:
    """Every source of tests/reference/kinds with the importance sampler, and one of each kind with dynesty."""
    for row in kind_posteriors()[: 1 if options.quick else None]:
        source = ri.Source.read(REFERENCE / "kinds" / f"{row['source']}.toml")
        for label in ("importance", "catalog", *["dynesty"] * (row["source"] in ONE_OF_EACH)):
            settings = {"sampler": label.replace("catalog", "importance"), "effective_samples": SETTINGS[label]}
            result = ri.fit(source, out=options.out / f"kinds_{label}_{row['source']}", **settings)
            _, medians, widths = zip(*kind_offsets(result, row), strict=True)
            worst = f"{max(map(abs, medians)):.2f}", f"{max(abs(width - 1) for width in widths) / 0.3:.2f}"
            yield [label, row["source"], result.kind, *worst, "NO" if kind_misses(result, row) else "yes"]


def chosen_rows(options: argparse.Namespace) -> Iterator[tuple[str, Table, object]]:
    """Ten random rows of 3CRR, ten of G4Jy and ten steep mocks. Half of the last two are chosen for two modes."""
    data, rng = common.data_folder(options), np.random.default_rng(2023)
    g4jy = Table.read(data / "catalogs/g4jy.fits")
    surveys = [
        ("3crr", Table.read(data / "catalogs/3crr.csv"), "3crr"),
        ("g4jy", g4jy[~g4jy["zsp_misc"].mask | ~g4jy["zph_LSDR8south"].mask], "g4jy"),
    ]
    if options.populations:
        deep = Table.read(options.populations / "deep.csv")
        surveys.append(
            ("deep", deep[np.log(deep["s150_jy"] / deep["s1400_jy"]) / np.log(1400 / 150) > 1], MOCK_TEMPLATE)
        )
    for survey, table, template in surveys:
        order = rng.permutation(len(table))[: 1 if options.quick else 150]
        if survey != "3crr":  # another seed, so that the choice does not favour the fit that is tested
            codes = ri.fit_catalog(table[order], template, seed=1, workers=options.workers)["warning_codes"]
            split = [row for row, each in zip(order, codes, strict=True) if "two_modes" in each][:5]
            order = [*split, *(row for row in order if row not in split)]
        yield survey, table[order[:10]], template


def against_dynesty(options: argparse.Namespace) -> Iterator[list[object]]:
    """A limit widens to 3.5 Monte Carlo errors, where that is more."""
    for survey, chosen, template in chosen_rows(options):
        fast, slow = (
            ri.fit_catalog(
                chosen,
                template,
                sampler=sampler,
                effective_samples=SETTINGS["catalog"],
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
            yield [
                f"{survey}: {ours['name']}",
                "two_modes" in ours["warning_codes"],
                *(f"{share:.2f}" for share in shares),
                "yes" if max(shares) <= 1 else "NO",
            ]


def percentiles(fits: Table) -> np.ndarray:
    """In dex, by (source, quantity, percentile)."""
    return np.log10(
        [[[row[name + end] for end in ("_p16", "", "_p84")] for name in ("age", "jet_power")] for row in fits]
    )


def hard_rows(options: argparse.Namespace) -> Iterator[list[object]]:
    """Quick fits at five seeds. The limit on their mean error is 0.15 dex, or a sixth of dynesty's 16–84 width."""
    table, template = (
        Table.read(HARD_ROWS / "extremes.csv")[: 1 if options.quick else None],
        HARD_ROWS / "template.toml",
    )
    thorough = {"sampler": "dynesty", "effective_samples": SETTINGS["dynesty"], "out": options.out / "hard_dynesty"}
    theirs = percentiles(ri.fit_catalog(table, template, workers=options.workers, **thorough))
    quick = [ri.fit_catalog(table, template, seed=seed, workers=options.workers) for seed in range(5)]
    errors = np.mean([abs(percentiles(fits) - theirs) for fits in quick], axis=0)
    shares = (errors / np.maximum(0.15, np.ptp(theirs, axis=2, keepdims=True) / 6)).max(axis=(1, 2))
    for row in np.argsort(-shares):
        always = set.intersection(*(set(fits["warning_codes"][row].split()) for fits in quick))
        yield [quick[0]["name"][row], f"{shares[row]:.2f}", " ".join(sorted(always))]


def main() -> None:
    options = common.arguments(__doc__, [*SETTINGS, "kinds", "real", "hard"])
    for part in options.only:
        if part == "hard":
            common.print_table(
                ["Source", "Worst error (share of the limit)", "Warnings at every seed"], hard_rows(options)
            )
        elif part == "kinds":
            heading = ["Sampler", "Source", "Kind", "Worst median (share of the limit)", "Worst width", "Agrees"]
            common.print_table(heading, of_each_kind(options))
        elif part == "real":
            heading = [
                "Source",
                "Two modes",
                "Medians (share of the limit)",
                "Widths",
                "ln Bayes factor",
                "Off fraction",
                "Agrees",
            ]
            common.print_table(heading, against_dynesty(options))
        else:
            heading = ["Sampler", "Source", "State", "Worst median (dex)", "ln Bayes factor", "Limits broken"]
            common.print_table(heading, against_reference(options, part))


if __name__ == "__main__":
    main()
