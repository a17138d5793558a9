"""Results as LaTeX tables, which need no packages."""

from collections.abc import Iterable, Sequence

from raise_infer.basics.cautions import quality
from raise_infer.models.quantities import quantities
from raise_infer.records import report, tex
from raise_infer.records.presentation import ON_LIMITS, Shown, Units, chosen_names, in_units
from raise_infer.records.record import Record

_OTHERS = {"remnant_probability": r"$P(\mathrm{remnant})$", "kind": "Kind"}
_HEADLINES = ("jet_power", "age", "magnetic_field", "remnant_probability")
_FOOTNOTES = {
    "loose": (r"$^\dagger$", "The priors set a part of this fit."),
    "doubtful": (r"$^\ddagger$", "The model or the data are in doubt."),
}


def of_one(record: Record, names: Iterable[str] | None = None, units: Units | None = None) -> str:
    """A row for each quantity, which a comment names. The time off means little without the chance of a remnant."""
    shown, own = in_units(quantities(), units), [*report.rows(record.summary), "kind"]
    own.insert(own.index("t_off"), "remnant_probability")
    names = own if names is None else chosen_names(names, own)
    rows = [
        [_symbol(name, shown), _cell(record, name, shown), shown[name].unit if name in shown else ""] for name in names
    ]
    body = [f"{_line(row)} % {name}" for row, name in zip(rows, names, strict=True)]
    return _tabular("lcl", [["Quantity", _text(record.summary["name"]), "Unit"]], body, _on_limits([record], names))


def of_many(records: Sequence[tuple[str, Record]], names: Iterable[str] | None, units: Units | None) -> str:
    """A row for each of some labelled fits. Those whose warnings matter are marked."""
    shown = in_units(quantities(), units)
    names = chosen_names(_HEADLINES if names is None else names, [*shown, *_OTHERS])
    heading = [
        ["Source", *(_symbol(name, shown) for name in names)],
        ["", *(f"({shown[name].unit})" if name in shown and shown[name].unit else "" for name in names)],
    ]
    grades = [quality(report.warning_codes(record.summary)) for _, record in records]
    rows = [
        [f"{{{_text(label)}}}{_FOOTNOTES.get(grade, [''])[0]}", *(_cell(record, name, shown) for name in names)]
        for (label, record), grade in zip(records, grades, strict=True)
    ]  # the braces keep a name that starts with [ or * from being read as part of the line break before it
    notes = [" ".join(note) for grade, note in _FOOTNOTES.items() if grade in grades]
    notes += _on_limits([record for _, record in records], names)
    body = [r"\noalign{\smallskip}", *(_line(row) + "[2pt]" for row in rows)]
    return _tabular("l" + "c" * len(names), [line for line in heading if any(line)], body, notes)


def _text(text: str) -> str:
    return tex.escaped(report.printable(text))


def _symbol(name: str, shown: dict[str, Shown]) -> str:
    return _OTHERS.get(name) or f"${shown[name].symbol}$"


def _cell(record: Record, name: str, shown: dict[str, Shown]) -> str:
    if name == "kind":
        return _text(report.kind(record.summary))
    if name == "remnant_probability":
        return f"${record.summary['remnant_probability']:.3f}$"
    if (draws := record.draws(name)) is None:
        return r"\ldots"
    return f"${shown[name].value(record.summary['parameters'][name], draws, report.edges(record.summary).get(name))}$"


def _on_limits(records: Iterable[Record], names: Iterable[str]) -> list[str]:
    has_limit = any(report.edges(record.summary).keys() & set(names) for record in records)
    return [tex.escaped(ON_LIMITS)] if has_limit else []


def _line(cells: list[str]) -> str:
    return " & ".join(cells).rstrip() + r" \\"


def _tabular(layout: str, heading: list[list[str]], body: list[str], notes: list[str]) -> str:
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", *map(_line, heading), r"\hline", *body, r"\hline"]
    lines += [rf"\multicolumn{{{len(layout)}}}{{l}}{{{note}}} \\" for note in notes]
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"
