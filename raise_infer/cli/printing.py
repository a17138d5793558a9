"""What the commands print. Results go to standard output, and notes and warnings to standard error."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from raise_infer.basics.cautions import Quality
from raise_infer.basics.plurals import counted

if TYPE_CHECKING:
    from astropy.table import Table

    from raise_infer.fitting.result import Result
    from raise_infer.populations.result import PopulationResult
    from raise_infer.records.calibration import CalibrationReport

log = logging.getLogger(__name__)


def result(fitted: "Result") -> None:
    """One fit."""
    print(fitted, flush=True)
    for note in fitted.to_dict()["notes"]:
        log.info(f"note: {note}")
    for warning in fitted.warnings:
        log.warning(warning)


def classical(estimates: "Table") -> None:
    """Those of one source. What was left out has been said already."""
    print(f"\n{'Classical estimates':26} {'median':>8} {'16%':>10} {'84%':>10}  unit")
    for name, low, median, high, unit in estimates.iterrows():
        print(f"{name:26} {median:8.3g} {low:10.3g} {high:10.3g}  {unit}".rstrip(), flush=True)
    for note in estimates.meta["notes"]:
        log.info(f"note: {note}")


def sensitivity(moves: "Table") -> None:
    """How far each change of a prior moves the answers."""
    print("\n".join(moves.pformat(max_lines=-1, max_width=-1, align=["<"] * 3 + [">"] * 6)))


def catalog(results: "Table", out: Path) -> None:
    """How many rows ended in each status, and the commonest reasons."""
    from raise_infer.inference.sampling import LIBRARY

    statuses = Counter(results["status"])
    print(
        f"{counted(len(results), 'row')}: "
        + ", ".join(f"{statuses[status]:,} {status}" for status in ("ok", "skipped", "failed"))
        + "."
    )
    reasons: dict[tuple[str, str], list[str]] = {}
    for status, message in zip(results["status"], results["message"], strict=True):
        if status != "ok":
            reasons.setdefault((status, re.sub(r"[-\d.]+", "", message)), []).append(message.split(". ")[0].rstrip("."))
    for (status, _), messages in sorted(reasons.items(), key=lambda item: -len(item[1]))[:6]:
        print(f"  {len(messages):,} {status}: {messages[0]}")
    if served := sum(results["sampler"] == LIBRARY):
        print(f"The library served {counted(served, 'row')}. Any other row had a fit of its own.")
    if statuses["ok"]:
        _quality(results)
    print(f"Results: {out / 'results.fits'} and {out / 'results.csv'}", flush=True)
    if warned := sum(map(bool, results["warnings"])):
        codes = Counter(code for codes in results["warning_codes"] for code in codes.split())
        counts = ", ".join(f"{code} {count:,}" for code, count in codes.most_common())
        log.warning(
            f"There are warnings on {counted(warned, 'row')} ({counts}). Read the warnings column before you use them."
        )


def _quality(results: "Table") -> None:
    from raise_infer.surveys.advice import ADVICE

    grades = Counter(results["quality"])
    print(f"Quality: {', '.join(f'{grades[grade]:,} {grade}' for grade in get_args(Quality))}.")
    for entry, count in Counter(filter(None, results["would_help"])).most_common(2):
        print(f"  For {counted(count, 'row')}, the most helpful thing to add is {ADVICE[entry]} ({entry}).")


def population(fitted: "PopulationResult") -> None:
    """A population's parameters."""
    print(f"\n{fitted}", flush=True)
    for warning in fitted.warnings:
        log.warning(warning)


def calibration(report: "CalibrationReport") -> None:
    """Coverage and p-values."""
    print(f"{report['mocks']:,} mocks\n\n{'':16} {'in 68%':>8} {'in 95%':>8} {'KS p':>9}")
    for name, row in report["quantities"].items():
        print(f"{name:16} {row['coverage_68']:8.1%} {row['coverage_95']:8.1%} {row['ks_p_value']:9.2g}")
    print(f"\n{'P(remnant)':>10} {'true rate':>16} {'mocks':>7}")
    for group in report["remnant_rates"]:
        print(f"{group['predicted']:10.3f} {group['true']:8.3f} ± {group['error']:.3f} {group['mocks']:7}")
    print(f"\nThe poor-fit warning fired on {report['poor_fit_rate']:.1%} of the mocks.")
    print(
        "Passed." if report["passed"] else "Failed: for data like these, do not take the errors at face value.",
        flush=True,
    )
    if report["failures"]:
        failed = counted(len(report["failures"]), "mock")
        log.warning(f"{failed} could not be fitted. For example: {report['failures'][0]}")


def table(rows: "Table") -> None:
    """An astropy table, whole."""
    for column in rows.itercols():
        column.info.format = ".4g"
    print("\n".join(rows.pformat(max_lines=-1, max_width=-1)))
