"""What a column's name, description and UCD say that it holds, where that is not what a fit needs."""

import re
from collections.abc import Iterable
from dataclasses import replace

from raise_infer.inputs.tables.columns import Column
from raise_infer.inputs.units import without_unit
from raise_infer.surveys.templates.frequencies import SURVEYS

FWHM_IS_NO_SIZE = (
    "A Gaussian's FWHM is no tip-to-tip size. That is 0.85 times the deconvolved FWHM for two bare hotspots, "
    "and 1.9 times for a filled ellipsoid."
)
SIZE_PER_FWHM = "1.3 * {} ± 30%"  # midway between those two, in the logarithm

_NOT_RADIO = (
    r"\d\s?(um|µm|microns?|kev|nm)\b|x-?ray|\b(all|cat|un)?wise|\biras|mag(?![a-z])|em\.(ir|opt|uv|x-ray)|\bf\d{3,4}(w|m|n|lp)\b"
    r"|optical(?! (id|host|counterpart))|infra-?red"
)
_PEAK = "a peak brightness"
_NO_TOTAL = {
    _PEAK: r"peak|pk\b|\b[sf] ?p\b|stat\.max",
    "polarised flux": r"\bpol(int|flux|ari[sz]\w+)?\b|\b[sf]pol|stokes ?[quv]\b|\b(flux|s) [quv]\b|\b[quv] flux",
}
_A_PART = r"core|nucle|hot ?spot|lobe|jet|north|south|\beast|west"
_OF_A_TOTAL = re.compile(
    rf"(log|lg|{'|'.join(SURVEYS)}|integrated|int|total|tot|flux|density|dens|luminosity|lum|power|radio|observed|obs"
    r"|[mg]hz|[um]?jy|cm|nu|at|[\W\d_]|(?<=\d)p(?=\d)|(?<![a-z])(log|lg)?[sflp])+",
    re.IGNORECASE,
)
_FWHM = r"fwhm|\b(dc ?|d|f)?maj(or|ax|axis)?\b"
_DECONVOLVED = r"\bdc ?maj|\bdmaj|deconv"
_NO_EXTENT = r"pos\.?\s?ang|position angle|\bpa\b|\b(psf|beam|bmaj|pixel)\b"
_COMPONENT = r"gaus(sian)?_?id|comp(onent)?_?(id|name)|has_siblings"


def is_radio(column: Column) -> bool:
    """Whether nothing says that it is of another band."""
    return not _says(column, _NOT_RADIO)


def is_whole(column: Column) -> bool:
    """Whether nothing says that a flux is of a part of the source, or of a part of its light."""
    return not _says(column, _A_PART) and not other_than_a_total(column)


def other_than_a_total(column: Column) -> str | None:
    """What a flux is, if it is a peak or is polarised. A total's description may mention the peak."""
    is_total = re.search(r"(?i)tot|int(?!ens)", column.name) or re.match(
        r"(?i)\W*(total|integrated)", column.description
    )
    found = (what for what, pattern in _NO_TOTAL.items() if _says(column, pattern))
    return next(
        (what for what in found if not (is_total and what == _PEAK and "peak" not in column.name.lower())), None
    )


def is_surely_a_total(column: Column) -> bool:
    """Whether every word of its name is one that a radio source's total flux or luminosity is known by."""
    return is_whole(column) and bool(_OF_A_TOTAL.fullmatch(without_unit(column.name, suffix=True)))


def is_an_extent(column: Column) -> bool:
    """As against a position angle, or the size of the beam. A description counts only by how it starts."""
    return not re.search(_NO_EXTENT, f"{_spaced(column.name)} {column.ucd} {column.description[:16]}", re.IGNORECASE)


def is_fwhm(column: Column) -> bool:
    """Whether it is the major axis of a fitted Gaussian."""
    is_described = _says(column, "fwhm") and not _says(column, r"\bl[al]s\b|largest")
    return bool(re.search(_FWHM, _spaced(column.name), re.IGNORECASE)) or is_described


def is_deconvolved(column: Column) -> bool:
    """Whether the beam is said to have been taken out of it."""
    return _says(column, _DECONVOLVED) and not _says(column, r"(before|not|un)[ -]?deconv")


def doubts(entry: str, column: Column, is_scaled: bool) -> list[str]:
    """Notes on a column that a template gives as the value of an ``entry``, with or without a factor."""
    if entry in ("flux", "luminosity") and (found := other_than_a_total(column)):
        return [f'Column "{column.name}" looks like {found}, but was fitted as the total of the whole source.']
    if entry in ("flux", "luminosity") and not is_radio(replace(column, description="")):
        return [f'Column "{column.name}" does not look like a radio band, but was fitted as one.']
    if entry == "size" and is_fwhm(column) and not is_deconvolved(column):
        return [
            f'Column "{column.name}" looks like a fitted FWHM. If that includes the beam, even a point has a size: '
            f"use the deconvolved one. {FWHM_IS_NO_SIZE}"
        ]
    if entry == "size" and is_fwhm(column) and not is_scaled:
        scaled = SIZE_PER_FWHM.format(f"{{{column.name}}}")
        return [f'Column "{column.name}" was fitted as the size. {FWHM_IS_NO_SIZE} Write, for example, "{scaled}".']
    return []


def on_components(names: Iterable[str]) -> list[str]:
    """A note, if a table's column ``names`` are those of a source finder's list of Gaussians."""
    return [
        f'The rows look like components, and not whole sources: there is a column "{name}". Each row is fitted as a '
        "galaxy of its own, so join the components of each source first."
        for name in names
        if re.fullmatch(_COMPONENT, name, re.IGNORECASE)
    ][:1]


def _says(column: Column, pattern: str) -> bool:
    return bool(re.search(pattern, f"{_spaced(column.name)} {column.description} {column.ucd}", re.IGNORECASE))


def _spaced(name: str) -> str:
    return name.replace("_", " ")
