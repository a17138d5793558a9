"""The grammar of a value that is made from columns, such as ``{flag} {size} ± {error} arcsec``.

estimate = [flag] sum ["±" errors | "to" sum]
errors   = term | "(" "+" term "," "-" term ")" [unit]
sum      = term {("+" | "-") term}
term     = ["-"] [number "*"] power [exponent] ["*" number] ["%" | "dex"] [unit]
power    = ["10^" ["-"]] (column | number | "(" estimate ")")

A column may have digits or a point against it, as in ``0.{digits}``, and is then read as the number that they spell.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

from raise_infer.inputs import limits
from raise_infer.inputs.errors import Ambiguous, InputError
from raise_infer.inputs.notation import parse_number, plain_signs
from raise_infer.inputs.tables.columns import FIELD

_SPELT = r"(?=[\d.]+\{|\{\d+\}[0.])[\d.]*\{\d+\}(?:[\d.]+\{\d+\})*(?:0+|\.\d*)?(?![\d.])"
_NUMBER = r"(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT_PART = r"(?!to\b)[^\s{}()±,+<>-](?:[^\s{}()±,+-]|[-+](?=\d)|\([^(){}]*\))*"
_TIMES = r"\s*[x×*](?!\*)\s*"


@dataclass(frozen=True)
class Field:
    """A reference to a column."""

    name: str


@dataclass(frozen=True)
class Summand:
    """One operand, and all that is written around it."""

    operand: "Field | float | Expression"
    negated: bool = False
    is_logarithm: bool = False  # it stands after 10^
    exponent: Field | int = 0
    relative: str = ""  # for an error: "%" or "dex"
    unit: Field | str = ""
    factor: float | None = None  # as in 2 * {x}


@dataclass(frozen=True)
class Expression:
    """A sum of terms, with its flag, and with errors or an upper end."""

    terms: tuple[Summand, ...]
    flag: Field | str = ""
    errors: tuple[Summand, ...] = ()  # one, or the upper and the lower
    end: tuple[Summand, ...] = ()


def parse(text: str, holds_units: Callable[[str], bool] = lambda column: False) -> Expression:
    """``holds_units`` tells a value that is followed by its unit from a flag that is followed by its value."""
    limits.enforce(text.count("("), limits.BRACKETS, "brackets", "Make that column before the fit.")
    return _Parser(text, holds_units).whole()


class _Parser:
    def __init__(self, text: str, holds_units: Callable[[str], bool]) -> None:
        self._written, self._holds_units = text, holds_units
        pieces = FIELD.split(text)
        self._names = pieces[1::2]  # these may hold any sign, so numbers stand in for them
        self._rest = plain_signs("".join(f"{{{i // 2}}}" if i % 2 else piece for i, piece in enumerate(pieces)))

    def whole(self) -> Expression:
        estimate = self._estimate()
        if self._rest.strip():
            self._fail()
        return estimate

    def _take(self, pattern: str) -> re.Match[str] | None:
        if match := re.match(rf"\s*(?:{pattern})", self._rest):
            self._rest = self._rest[match.end() :]
        return match

    def _field(self, pattern: str = r"\{(\d+)\}") -> Field | None:
        match = self._take(pattern)
        return Field(self._names[int(match[1])]) if match else None

    def _spelt(self, pattern: str) -> Field | None:
        match = self._take(pattern)
        return Field(FIELD.sub(lambda field: f"{{{self._names[int(field[1])]}}}", match[1])) if match else None

    def _fail(self) -> NoReturn:
        raise InputError(
            f'cannot read "{self._written}". Write columns in braces, as in "{{flag}} {{size}} ± {{error}} arcsec", '
            '"10^{log_l} W/Hz", "2 * {fwhm} arcsec" or "{north} + {south} Jy".'
        )

    def _estimate(self) -> Expression:
        flag: Field | str = ""
        value = rf"\{{(\d+)\}}|10\^-?\{{|(?<=\s)[\d.]+\{{|\((?!\+)|(?<=\s){_NUMBER}{_TIMES}(?:[{{(]|10\^\{{)"
        following = re.match(rf"\s*\{{\d+\}}\s*(?:{value})", self._rest)
        if sign := self._take("([<>=])=?"):
            flag = sign[1]
        elif following and not (following[1] and self._holds_units(self._names[int(following[1])])):
            flag = self._field() or ""
        terms = self._sum()
        if self._take(r"(?i:to)\b"):
            return Expression(terms, flag, end=self._sum())
        return Expression(terms, flag, self._errors() if self._take("±") else ())

    def _sum(self) -> tuple[Summand, ...]:
        terms, signs = [self._term()], ""
        while sign := self._take("([-+])"):
            term, signs = self._term(), signs + sign[1]
            terms.append(replace(term, negated=term.negated != (sign[1] == "-")))
        if signs in ("+-", "-+"):
            raise Ambiguous(
                f'"{self._written}" is ambiguous. For unequal errors, write "{{x}} ± (+{{up}}, -{{down}})". '
                'For a sum less a third column, write "({a} + {b}) - {c}".'
            )
        return tuple(terms)

    def _errors(self) -> tuple[Summand, ...]:
        if not self._take(r"\(\s*\+"):
            return (self._term(is_error=True),)
        above = self._term(is_error=True)
        below = self._term(is_error=True) if self._take(r"[,/;]?\s*-") else self._fail()
        if not self._take(r"\)"):
            self._fail()
        relative, unit = self._relative(), self._unit()
        return tuple(replace(t, relative=t.relative or relative, unit=t.unit or unit) for t in (above, below))

    def _term(self, is_error: bool = False) -> Summand:
        negated = bool(not is_error and self._take("-"))
        factor = self._factor(rf"({_NUMBER}){_TIMES}(?=[{{(]|[\d.]+\{{|10\s*(?:\^|\*\*)-?[{{(])")
        is_logarithm = bool(self._take(r"10\s*(?:\^|\*\*)"))
        sign = self._take(r"([-+])(?=\s*[{(])") if is_logarithm else None
        operand: Field | float | Expression | None = self._spelt(f"({_SPELT})") or self._field()
        if operand is None and (number := self._take(f"({'-?' * is_logarithm}{_NUMBER})")):
            operand = parse_number(number[1])
        elif operand is None and self._take(r"\("):
            operand = self._estimate()
            if not self._take(r"\)"):
                self._fail()
        elif operand is None:
            self._fail()
        if sign and sign[1] == "-":
            operand = Expression((Summand(operand, negated=True),))
        times = r"(?:[eE]|[x×*]\s*10\s*(?:\^|\*\*)|[x×*]\s*1[eE])"
        power = self._take(rf"{times}([-+]?\d{{1,2}})(?![\d.])")
        exponent = (
            int(power[1])
            if power
            else self._field(rf"{times}\+?\{{(\d+)\}}") or self._spelt(rf"{times}(-\{{\d+\}})") or 0
        )
        factor = factor or self._factor(rf"{_TIMES}({_NUMBER})(?![\d.^*+⁰¹²³⁴⁵⁶⁷⁸⁹⁻-])")
        relative = self._relative() if is_error else ""
        return Summand(operand, negated, is_logarithm, exponent, relative, self._unit(), factor)

    def _factor(self, pattern: str) -> float | None:
        if not (match := self._take(pattern)):
            return None
        if not (factor := parse_number(match[1])):
            raise InputError(f'"{self._written}" multiplies by 0. Give a factor above 0.')
        return factor

    def _relative(self) -> str:
        match = self._take(r"(%|dex\b)")
        return match[1] if match else ""

    def _unit(self) -> Field | str:
        match = self._take(rf"({_UNIT_PART}(?:\s+{_UNIT_PART})*)")
        return match[1] if match else self._field() or ""
