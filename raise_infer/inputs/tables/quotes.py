"""The rows of delimited text, in which a quote may be a ditto mark or a slip, and so must not swallow what follows."""

import re
from collections.abc import Iterable, Iterator

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import NUMERIC
from raise_infer.inputs.tables.heading import split


def split_rows(lines: Iterable[str], delimiter: str, width: int) -> Iterator[list[str]]:
    """The cells of each row, of a table that is ``width`` columns wide. A quoted cell may run over several lines."""
    edge = r"\s" if delimiter == " " else re.escape(delimiter)
    lone_quote = re.compile(rf'(^|{edge}) *" *(?={edge}|\r?$)')
    taken: list[str] = []  # the lines of the row in hand

    def watched() -> Iterator[str]:
        for line in lines:
            is_suspect = '"' in line and not taken and lone_quote.search(line)
            taken.append(line)
            yield _with_dittos(line, lone_quote.sub(r'\1""""', line), delimiter, width) if is_suspect else line

    for row in split(watched(), delimiter, strict=True):
        if len(taken) > 1 and all(_is_like_a_row(line, delimiter, width) for line in (taken[0], _next_filled(taken))):
            raise InputError(
                f"a quote in the row that starts {taken[0].strip()[:40]} is not closed on that line, and would swallow "
                "the rows below it. Remove the quote, or close it. If the cell does run on, put it on one line."
            )
        taken.clear()
        yield row


def _with_dittos(line: str, escaped: str, delimiter: str, width: int) -> str:
    """The line with its lone quotes ``escaped``, if that is what makes it a row."""
    plain, as_dittos = (len(next(split([each], delimiter))) for each in (line, escaped))
    return escaped if as_dittos == width and (plain != width or line.count('"') % 2) else line


def _next_filled(lines: list[str]) -> str:
    return next((line for line in lines[1:] if line.strip()), "")


def _is_like_a_row(line: str, delimiter: str, width: int) -> bool:
    cells = line.split(None if delimiter == " " else delimiter)
    return len(cells) >= max(width - 1, 2) and any(NUMERIC.fullmatch(cell.strip(' "\r\n')) for cell in cells)
