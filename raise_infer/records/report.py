"""A result in words: for the terminal, and the works that it should cite."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from raise_infer.legacy import results as legacy
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.kinds import find_kind, known_kinds
from raise_infer.records.record import Record
from raise_infer.records.summary import CompactFluxes, Interval, Summary, percentiles

if TYPE_CHECKING:
    from astropy.table import Table

_HEADLINES = (
    "jet_power",
    "t_on",
    "t_off",
    "t_off_if_remnant",
    "age",
    "magnetic_field",
    "pressure",
    "energy",
    "enthalpy",
    "enthalpy_power",
)
_SET_BY = {
    "log_jet_power": ("jet_power",),
    "log_age": ("age", "t_on"),
    "log_equipartition": ("magnetic_field",),
    "off_fraction_if_remnant": ("t_off_if_remnant",),
}
_WORKS = {
    "model": "Turner R. J. et al., 2023, MNRAS, 518, 945 (the model)",
    "particles": "Yates-Jones P. M. et al., 2022, MNRAS, 511, 5225 (the particles)",
    "halo": "Vikhlinin A. et al., 2006, ApJ, 640, 691 (the shape of the halo gas)",
    "lobe_energy_limit": "Hardcastle M. J., 2018, MNRAS, 475, 2768 (the limit on a lobe's energy)",
    "stellar_mass": "Moster B. P., Naab T., White S. D. M., 2013, MNRAS, 428, 3121 (halo masses from stellar masses)",
    "dynesty": "Speagle J. S., 2020, MNRAS, 493, 3132 (dynesty)",
    "emcee": "Foreman-Mackey D., Hogg D. W., Lang D., Goodman J., 2013, PASP, 125, 306 (emcee)",
    "corner": "Foreman-Mackey D., 2016, JOSS, 1, 24 (corner, if you show the corner plot)",
}


def printable(text: str) -> str:
    """Text with its control characters turned to spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def rows(summary: Summary) -> dict[str, Interval]:
    """The quantities that have values."""
    return {name: row for name, row in summary["parameters"].items() if row["median"] is not None}


def table(intervals: Mapping[str, Interval], meta: Mapping[str, object]) -> "Table":
    """A row for each, indexed by name."""
    from astropy.table import Table

    listed = [(name, *percentiles(row), row["unit"]) for name, row in intervals.items()]
    names, kinds = ("name", "p16", "median", "p84", "unit"), (str, float, float, float, str)
    result = Table(rows=listed or None, names=names, dtype=kinds, meta=dict(meta))
    for column in names[1:4]:
        result[column].format = ".4g"
    result.add_index("name")
    return result


def kind(summary: Summary) -> str:
    """The kind that the source was fitted as."""
    return summary.get("kind", legacy.ONLY_KIND)


def warning_codes(summary: Summary) -> list[str]:
    """One for each warning."""
    return list(summary.get("warning_codes") or legacy.warning_codes(summary["warnings"]))


def terminal(summary: Summary) -> str:
    """The table that a fit prints."""
    lines = [
        printable(summary["name"]),
        f"Kind: {printable(kind(summary))}",
        "",
        f"{'':24} {'median':>10} {'16%':>10} {'84%':>10}  unit",
    ]
    for name, row in rows(summary).items():
        if name == "log_jet_power":
            lines.append("")
        digits = 3 if name in _HEADLINES else 4
        figures = " ".join(f"{figure:10.{digits}g}" for figure in (row["median"], row["p16"], row["p84"]))
        remark = ""
        if name == "t_off" and summary["ln_bayes_factor"] is not None:
            remark = f"  (probability of a remnant: {summary['remnant_probability']:.3f})"
        elif summary["priors"].get(name, "").startswith("fixed"):
            remark = "  (fixed)"
        elif edge := edges(summary).get(name):
            remark = f"  (only {'an upper' if edge == 'lower' else 'a lower'} limit)"
        lines.append(f"{name:24} {figures}  {row['unit']}{remark}".rstrip())

    lines.append("")
    if summary["ln_bayes_factor"] is None:
        lines.append(f"State: {'remnant' if summary['remnant_probability'] else 'active'}; the other was not allowed.")
    else:
        lines.append(
            f"Probability of a remnant: {summary['remnant_probability']:.3f}, from a prior of "
            f"{summary['priors']['remnant_prior']} and ln(Bayes factor) = {summary['ln_bayes_factor']:.2f} ± "
            f"{summary['ln_bayes_factor_error']:.2f}."
        )
    if images := summary.get("images"):
        lengths = " and ".join(f"{length:.3g}" for length in images["lobe_lengths_arcsec"])
        width = (
            f", {'under ' * images['width_is_upper_limit']}{images['width_arcsec']:.3g} wide"
            if images["width_arcsec"]
            else ""
        )
        lines.append(
            f"In the images: lobes {lengths} arcsec long{width}, at position angle {images['position_angle_deg']:.0f}°."
        )
        lines += [f"  {band['frequency_mhz']:.5g} MHz: {band['flux_jy']:.3g} Jy" for band in images["bands"]]
    lines += map(_compact_line, summary.get("compact", ()))
    fit = (
        ""
        if summary["predictive_p_value"] is None
        else f" Posterior-predictive p = {summary['predictive_p_value']:.2g}."
    )
    lines.append(f"{summary['effective_samples']:.0f} effective samples.{fit}")
    return "\n".join(lines)


def _compact_line(row: CompactFluxes) -> str:
    parts = []
    if hotspots := row["hotspots_jy"]:
        parts.append(f"hotspots {hotspots[1]:.2g} Jy ({hotspots[0]:.2g} to {hotspots[2]:.2g})")
    if row["core_jy"] is not None:
        parts.append(f"core {row['core_jy']:.2g} ± {row['core_error_jy']:.2g} Jy")
    return f"Compact light at {row['frequency_mhz']:.5g} MHz: {', '.join(parts)}."


def edges(summary: Summary) -> dict[str, str]:
    """The edge of its prior that each quantity lies against, itself or through the parameter that sets it."""
    found = {name: edge for each, edge in summary["prior_edges"].items() for name in (each, *_SET_BY.get(each, ()))}
    if summary["remnant_probability"] == 1:
        found |= {name.removesuffix("_if_remnant"): edge for name, edge in found.items()}
    return found


def citations(record: Record) -> list[str]:
    """The works that this fit rests on."""
    model, name = record.inputs["model"], kind(record.summary)
    used = {"model", "particles", "corner", model["environment"]["kind"], *record.inputs["data"]}
    used |= {run["sampler"] for run in record.summary["runs"].values()} | {key for key in model if model[key]}
    works = find_kind(name, known_kinds(model.get("kinds", {}), DEFAULT_PRIORS)).works
    return [
        f"raise-infer {record.inputs['version']}",
        *(work for key, work in _WORKS.items() if key in used),
        *(f"{work} (the kind: {printable(name)})" for work in works if "kind" in record.summary),
    ]
