"""Which entry, added to a row, would do most for its fit."""

from raise_infer.basics.cautions import Code
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.records import report
from raise_infer.records.summary import Summary

ADVICE = {
    "kind": "its kind",
    "size": "a measured size",
    "spectral_index": "a second frequency",
    "width": "a width",
    "gas_temperature": "a gas temperature or a stellar mass",
    "xray": "an X-ray flux of its lobes",
}
_NAMING_A_KIND: set[Code] = {"likely_fr1", "inside_host", "flat_spectrum", "centre_bright"}
_WANTING_DATA: set[Code] = {"loose_power", "loose_age", "loose_field", "two_modes", "no_width"}
_UNKNOWN_HALO = str(DEFAULT_PRIORS["log_halo_mass"])
_UNRESOLVED = 2  # the 84th percentile of the size over the 16th


def would_help(summary: Summary) -> str:
    """The first of `ADVICE` that it lacks, if its warnings ask for more data. No added datum mends a poor fit."""
    codes, labels = set(report.warning_codes(summary)), [each["datum"] for each in summary["residuals"]]
    if not codes & _NAMING_A_KIND and ("poor_fit" in codes or not codes & _WANTING_DATA):
        return ""
    size, bands = summary["parameters"]["size"], {label.partition(" at ")[2] for label in labels if "Hz" in label}
    has_spectrum = len(bands) > 1 or any(label.startswith("spectral index") for label in labels)
    lacks = {
        "kind": bool(codes & _NAMING_A_KIND),
        "size": size["p84"] > _UNRESOLVED * size["p16"],
        "spectral_index": not has_spectrum and "no_width" not in codes,
        "width": "width" not in labels,
        "gas_temperature": summary["priors"].get("log_halo_mass") == _UNKNOWN_HALO,
        "xray": not any(label.startswith("X-ray") for label in labels),
    }
    if lacks["size"] and "inside_host" in codes and not codes & (_NAMING_A_KIND - {"inside_host"}):
        return "size"  # it may only be inside its host
    return next((entry for entry in ADVICE if lacks[entry]), "")
