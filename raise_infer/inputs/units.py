"""Units as people write them: in values, in a table's header, and in the names of its columns."""

import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

import astropy.units as u

from raise_infer.basics.constants import C
from raise_infer.inputs.errors import UnitError

Brackets = Literal["logarithm", "plain", "unsure"]  # what [kpc] means in some table. To VizieR it is log10(x/kpc).

LARGEST_LOGARITHM = 60  # of anything that is measured here, in any unit
SPEED_OF_LIGHT = f"{C / 1000} km/s"  # the unit in which a velocity cz is a redshift

_SPELLINGS = (
    (r"""″|′′|''|"|(?i:arc-?\s?sec(?:ond)?s?|\basec\b)""", "arcsec"),
    (r"′|'|(?i:arc-?\s?min(?:ute)?s?|\bamin\b)", "arcmin"),
    (r"°|(?i:degrees?|\bdeg\b)", "deg"),
    ("[µμ]|(?i:micro-?)(?=[Jj])", "u"),
    ("(?i:milli-?)(?=[Jj])", "m"),
    ("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-"))),
    ("−", "-"),
    (r"\^\{([-+]?\d+)\}", r"^\1"),
    (r"^[x×*]\s*(?=10)", ""),
    (r"^10(?:\^|\*\*|(?=[-+]))\(?([-+]?\d+)\)?[\s.*]*", r"1e\1 "),
    ("(?i:jy|janskys?|janskies)", "Jy"),
    ("(?i:hz)", "Hz"),
    ("(?i:beam)", "beam"),
    ("(?i:kpc)", "kpc"),
    ("MPC", "Mpc"),
    ("(?i:cm)", "cm"),
    (r"\b(?:SR|ster)\b", "sr"),
    (r"(?i:\bwatts?\b)", "W"),
    (r"(?i:\bm_?(?:sun|sol|☉))", "Msun"),
)
_NO_UNIT = {"", "-", "--", "---", "—", "none", "null", "1", "n/a", "unitless", "dimensionless"}
_LOGARITHM = re.compile(r"(?:log(?:_?10)?|lg|dex)(?:\s*[(\[](.*)[)\]]|\s+(.+)|)", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"\s*(?:\(((?:[^()]|\([^()]*\))+)\)|\[([^\[\]]+)\])$")
_SUFFIX = re.compile(
    r"[\s_/]([nuµmk]?jy(?:(?:_per_|_|/)beam)?|[kmg]?hz|[kmg]?pc|arcsec|arcmin|asec|amin|deg|rad|[mg]yr|cm-?3|dex|%"
    r"|(?:w|erg[_/]s)(?:_?per_?|_|/)?hz(?:(?:_?per_?|_|/)?sr)?)$",
    re.IGNORECASE,
)
_SUFFIX_MEANINGS = {"mhz": "MHz", "ghz": "GHz", "mpc": "Mpc", "gpc": "Gpc", "myr": "Myr", "gyr": "Gyr", "cm3": "cm-3"}


class StatedUnit(NamedTuple):
    """What a table says of a column's unit."""

    written: str
    base: str | None  # as `parse_unit` takes it, or None if it is not understood
    logarithm: bool | None = False  # whether the cells are log10(x/base), or None if they may be


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> u.UnitBase:
    """An astropy unit, from any common spelling. Prefixes keep their letter case: mJy is not MJy."""
    plain = text.strip()
    for pattern, replacement in _SPELLINGS:
        plain = re.sub(pattern, replacement, plain)
    if plain in ("mHz", "gHz"):
        raise UnitError(f'the unit "{text}" is no radio frequency. Prefixes keep their letter case: write MHz or GHz.')
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that FITS would not write W/Hz/sr
            unit = u.Unit(f"1 {plain}" if plain.startswith("/") else plain)
    except (ValueError, TypeError, ArithmeticError):
        unit = None
    if not isinstance(unit, u.UnitBase):
        raise UnitError(f'unknown unit "{text}". Use astropy\'s spelling, such as arcsec, kpc, mJy, MHz or W/Hz.')
    return unit


@lru_cache(maxsize=1024)
def unit_factor(unit: str, target: str) -> float | None:
    """How many ``target`` make one ``unit``, or None if they are of different kinds."""
    try:
        return float(parse_unit(unit).to(parse_unit(target)))
    except (u.UnitsError, ArithmeticError):
        return None


def is_unit(text: str) -> bool:
    """Whether some text is a unit."""
    try:
        parse_unit(text)
    except UnitError:
        return False
    return True


def stated_unit(written: str, brackets: Brackets = "plain") -> StatedUnit | None:
    """A unit from a table's header, or None if it states none."""
    text = written = written.strip()
    logarithm: bool | None = False
    if enclosed := re.fullmatch(r"\(((?:[^()]|\([^()]*\))*)\)", text):
        text = enclosed[1].strip()
    if enclosed := re.fullmatch(r"\[(.*)\]", text):
        text, logarithm = enclosed[1].strip(), {"logarithm": True, "plain": False, "unsure": None}[brackets]
    if function := _LOGARITHM.fullmatch(text):
        text, logarithm = (function[1] or function[2] or "").strip(), True
    if text.lower() in _NO_UNIT:
        return StatedUnit(written, "", True) if logarithm else None
    text = re.sub(r"\bMJY\b(?!\s*/\s*S)", "mJy", text)  # in capitals it is milli, but for MJY/SR
    text = re.sub(r"\b[UN]JY\b", lambda match: match[0][0].lower() + "Jy", text).replace("KHZ", "kHz")
    return StatedUnit(written, text if is_unit(text) else None, logarithm)


def unit_in_name(name: str) -> StatedUnit | None:
    """The unit in a heading such as ``flux (Jy)``, ``s_mJy``, ``freq/MHz`` or ``log(D/kpc)``."""
    if logarithm := re.match(r"(?:e_)?(?:log(?:_?10)?|lg)\s*[(\[][^/]+/(.+)[)\]]$", name, re.IGNORECASE):
        return stated_unit(f"log({logarithm[1]})")
    if (enclosed := _IN_BRACKETS.search(name)) and not re.fullmatch(r"(?i:log(_?10)?|lg)", name[: enclosed.start()]):
        inside = (enclosed[1] or enclosed[2]).strip()
        if re.fullmatch(r"10{2,}", inside):  # a label or a factor
            return StatedUnit(inside, None)
        is_a_label = re.fullmatch(r"(?!0?\.0*1$)[\d.,]+", inside)  # as in z(2) and S(151), but not in z (0.001)
        return None if is_a_label else stated_unit(inside, "unsure")
    if not (suffix := _SUFFIX.search(name)):
        return None
    text = suffix[1].lower()  # names lose their letter case, so each suffix has its one likely meaning
    if parts := re.fullmatch(r"(w|erg.s).*?hz(.*sr)?", text):
        text = ("W" if parts[1] == "w" else "erg/s") + "/Hz" + ("/sr" if parts[2] else "")
    return stated_unit(_SUFFIX_MEANINGS.get(text, re.sub(r"(_per_|_)beam", "/beam", text)))


def units_within_name(name: str) -> Iterator[StatedUnit]:
    """Those that stand before the end of a heading, as in ``S (mJy) at 151 MHz`` or ``S_mJy_151``, from the last."""
    starts = [name[: cut.start()] for cut in re.finditer(r"(?<=\S)[\s_(\[,;]|(?<=[)\]]).", name)][::-1]
    starts = [start for start in starts if not re.search(r"\s[\d.]+\s+\w+$", start)]  # "above 3 mJy" is a threshold
    listed = [part for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name) for part in re.split("[,;]", inside)]
    attached = re.findall(r"(?<=[A-Z\d])[muµ]Jy(?:/beam)?", name)
    for unit in (*map(unit_in_name, starts), *map(stated_unit, (*listed, *attached))):
        if unit and unit.base and not re.match(r"(?!1e|10[-+^*⁰¹²³⁻])[\d.]", unit.base):
            yield unit._replace(logarithm=bool(unit.logarithm))


def names_a_percentage(name: str) -> bool:
    """Whether a heading such as ``% error`` or ``err_pct`` says so. In ``95% error`` and ``z_16_pct`` it is a level."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=err)(?=p)|(?<=pct)(?=err)", "_", name).lower()
    if not re.search(r"err|unc|sig|rms|^[ed]_?s|^e_", words):
        words = re.sub(r"(?<=\d)_", "", words)
    return bool(re.search(r"(?<!\d)(?<!\d )%|(?<![a-z\d])(pct|perc|per[ _]?cent(age)?)(?![a-z])", words))


def names_a_fraction(name: str) -> bool:
    """Whether the heading of an error, such as ``frac_err`` or ``relative error``, says that it is relative."""
    return bool(
        re.search(r"(?<![a-z])(frac(tion(al)?)?|rel(ative)?)(?![a-z])|(frac|rel)(err|unc)|errfrac", name.lower())
    )


def without_unit(name: str, suffix: bool = False) -> str:
    """A heading without whatever follows it in brackets, and if asked without a unit at its end."""
    bare = _IN_BRACKETS.sub("", name).strip()
    return _SUFFIX.sub("", bare) if suffix else bare


def names_a_logarithm(name: str) -> bool:
    """Whether a heading such as ``logP``, ``lg_S`` or ``e_log10_size`` says that its column holds logarithms."""
    return bool(re.search(r"(^|[\s_(]|^[ed])((?i:log)(?!ic|ged|book)|[Ll]g(?![a-z]{2}))", name))
