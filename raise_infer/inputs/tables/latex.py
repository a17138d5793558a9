"""Tables in LaTeX: tabular, longtable and AASTeX's deluxetable. Their markup becomes the notation for values."""

import re
from functools import partial

from raise_infer.inputs.tables.columns import Columns, Found, Request
from raise_infer.inputs.tables.delimited import read_rows
from raise_infer.inputs.tables.in_memory import reading
from raise_infer.inputs.text import TextFile

ENVIRONMENT = r"\\begin\{(tabular[x*]?|longtable\*?|deluxetable\*?)\}"
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"  # braces, nested up to four deep
_NO_ROWS = (
    rf"\\endfirsthead.*?\\end(?:head|foot|lastfoot)(?!.*\\end(?:foot|lastfoot))"
    rf"|\\(?:caption|label|cline|cmidrule(?:\(\w+\))?|noalign|vspace\*?|sidehead|cutinhead)\s*{_GROUP}"
    r"|\\(?:hline|tableline|toprule|midrule|bottomrule|addlinespace|endhead|endfoot|endlastfoot)\b"
)
_MARKUP = (
    (
        rf"\\(?:tablenotemark|footnote|footnotemark|tnote|tablefootmark|phantom|hphantom|hspace)\s*(?:{_GROUP}|\[\w+\])",
        "",
    ),
    (r"\\(?:nodata|ldots|cdots|dots|phn|phd|phs|rm|bf|it)(?![a-zA-Z])|\\!|(?<!\\)\$", ""),
    (r"\\(?:math|text)(?:rm|bf|it|sc|tt)?(?![a-zA-Z])|\\(?:colhead|dcolhead|mbox|emph)", ""),
    (r"\\[,;: ]|~|\\quad", " "),
    (r"(\d)\s*\\farc([sm])\s*(\d+)", lambda m: f"{m[1]}.{m[3]} arc{'sec' if m[2] == 's' else 'min'}"),
    (r"\^?\{?\\prime\s*\\prime\}?|\\arcsec", " arcsec"),
    (r"\^?\{?\\prime\}?|\\arcmin", " arcmin"),
    (r"\^\{?\\circ\}?|\\(?:arcdeg|degr)", " deg"),
    (r"_\{?\\odot\}?", "sun"),
    (r"_\{\s*(-[\d.]+)\}\s*\^\{\s*(\+[\d.]+)\}", r" \2 \1 "),
    (r"\^\{\s*(\+[\d.]+)\}\s*_\{\s*(-[\d.]+)\}", r" \1 \2 "),
    (r"\^\{*\s*(?:[a-z](?:,[a-z])*|\*+|\\dagger|\\ddagger|\\ast|\\star)\s*\}*(?![a-z])", ""),  # a footnote's mark
    (r"\\pm", " ± "),
    (r"\\times", " x "),
    (r"\\(?:leq?|lesssim|la|textless)(?![a-zA-Z])", "<"),
    (r"\\(?:geq?|gtrsim|ga|textgreater)(?![a-zA-Z])", ">"),
    (r"\\mu\s*", "u"),
    (r"(?<!-)--(?=\d)", "-"),
    (r"[\\{}]", ""),
)
_AMPERSAND = "\ue000"  # stands for one that is a part of a cell


def tables(text: TextFile, request: Request) -> list[Found]:
    """Each table in a file or in a whole paper."""
    source = re.sub(r"(?<!\\)%.*", "", "".join(text.lines()))
    found = []
    for match in re.finditer(rf"{ENVIRONMENT}(?:\s*(?:\[\w*\]|{_GROUP}))*(.*?)\\end\{{\1\}}", source, re.DOTALL):
        body = match[2]
        if parts := re.search(rf"\\tablehead\s*({_GROUP}).*?\\startdata(.*?)\\enddata", body, re.DOTALL):
            body = parts[1][1:-1] + r"\\" + parts[2]
        rows = _rows(body)
        if rows:
            found.append(Found("", [_plain(cell) for cell in rows[0].split("&")], partial(_read, rows, request)))
    return found


def _rows(body: str) -> list[str]:
    """One line for each, as astropy needs them, with a cell for every column that a \\multicolumn spans."""
    body = re.sub(_NO_ROWS, " ", body, flags=re.DOTALL).replace(r"\&", _AMPERSAND)
    body = re.sub(rf"\\multicolumn\s*\{{(\d+)\}}\s*{_GROUP}\s*({_GROUP})", lambda m: m[2] + "&" * (int(m[1]) - 1), body)
    rows = [" ".join(row.split()) for row in re.split(r"\\\\\*?(?:\[[-\d.]+\w+\])?|\\tabularnewline", body)]
    return [row for row in rows if row]


def _read(rows: list[str], request: Request) -> Columns:
    from astropy.io import ascii

    width = max(row.count("&") for row in rows) + 1
    lines = [
        " & ".join(f"c{number}" for number in range(width)),
        *(row + " & " * (width - 1 - row.count("&")) for row in rows),
    ]
    lines = [r"\begin{tabular}{}", *(rf"{_plain(line)} \\" for line in lines), r"\end{tabular}"]
    with reading("a LaTeX table"):
        grid = ascii.read(lines, format="latex", guess=False, converters={"*": str}, fill_values=None)
    return read_rows(([cell.replace(_AMPERSAND, "&") for cell in row] for row in grid.iterrows()), request)


def _plain(markup: str) -> str:
    for pattern, replacement in _MARKUP:
        markup = re.sub(pattern, replacement, markup)
    return " ".join(markup.split())
