"""Tables in LaTeX: tabular, longtable and AASTeX's deluxetable. Their markup becomes the notation for values."""

import re
from functools import partial

from raise_infer.inputs import limits
from raise_infer.inputs.tables.columns import Columns, Found, Request
from raise_infer.inputs.tables.delimited import read_rows
from raise_infer.inputs.tables.spans import Cell, flattened
from raise_infer.inputs.text import TextFile

ENVIRONMENT = r"\\begin\{(tabular[x*]?|longtable\*?|deluxetable\*?)\}"
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"  # braces, nested up to four deep
_NO_ROWS = (
    rf"\\endfirsthead.*?\\end(?:head|foot|lastfoot)(?!.*\\end(?:foot|lastfoot))"
    rf"|\\(?:caption|label|cline|cmidrule(?:\(\w+\))?|noalign|vspace\*?|sidehead|cutinhead|hhline)\s*{_GROUP}"
    rf"|\\(?:rowcolor|cellcolor|arrayrulecolor|color)\s*(?:\[\w+\])?\s*{_GROUP}"
    r"|\\(?:hline|tableline|toprule|midrule|bottomrule|addlinespace|endhead|endfoot|endlastfoot)\b"
)
_MARKUP = (
    (rf"\\multirow\s*(?:\[\w\])?\s*\{{[-\d.]+\}}(?:\[\d+\])?\s*(?:\*|{_GROUP})(?:\[[^\]]*\])?", ""),
    (
        rf"\\(?:textcolor|colorbox|raisebox)\s*(?:\[\w+\])?\s*{_GROUP}|\\(?:[lrc]lap|ensuremath|underline|boldmath|bm)(?![a-zA-Z])",
        "",
    ),
    (r"\\(?:tiny|scriptsize|footnotesize|small|bfseries|itshape)(?![a-zA-Z])", ""),
    (rf"(?<=[\d$])\s*~?\\cite[a-z]*\s*{_GROUP}", ""),
    (r"(?:(?<=\d)(?<!10)|(?<=\d\$)(?<!10\$))\\textsuperscript\s*\{[\d,\s]+\}", ""),  # a footnote's mark
    (r"\\textsuperscript", "^"),
    (r"\\textsubscript", "_"),
    (r"(?<=\d)\\,(?=\d{3}(?!\d))", ""),  # between thousands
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
    (r"\\(?:text)?pm", " ± "),
    (r"\\times", " x "),
    (r"\\(?:leq?|leqslant|leqq|lesssim|la|ll|lt|textless)(?![a-zA-Z])", "<"),
    (r"\\(?:geq?|geqslant|geqq|gtrsim|ga|gg|gt|textgreater)(?![a-zA-Z])", ">"),
    (r"\\(?:text|up)?mu(?![a-z])\s*", "u"),
    (r"(?<!-)--(?=\d)", "-"),
    (r"[\\{}]", ""),
)
_AMPERSAND = "\ue000"  # stands for one that is a part of a cell
_OPENING = rf"(?:\s*\[\w*\])?(?:(?:(?<=tabularx\}})|(?<=tabular\*\}}))\s*{_GROUP}(?:\s*\[\w*\])?)?\s*({_GROUP})?"
_STACKED = r"(?:[_^]\s*)?\\substack\s*\{\s*([^{}\\]*?)\s*\\\\\s*([^{}\\]*?)\s*\}"
_SPANNING = re.compile(rf"\\(?:multicolumn\s*\{{\s*(\d+)\s*\}}\s*{_GROUP}|twocolhead)")


def tables(text: TextFile, request: Request) -> list[Found]:
    """Each table in a file or in a whole paper."""
    source = re.sub(r"(?<!\\)%.*", "", "".join(text.lines()))
    found = []
    for match in re.finditer(rf"{ENVIRONMENT}{_OPENING}(.*?)\\end\{{\1\}}", source, re.DOTALL):
        body = match[3]
        if parts := re.search(rf"\\tablehead\s*({_GROUP}).*?\\startdata(.*?)\\enddata", body, re.DOTALL):
            body = parts[1][1:-1] + r"\\" + parts[2]
        rows = _rows(body)
        if rows:
            names = [cell.text for column, cell in enumerate(_cells(rows[0])) if cell.first == column]
            found.append(Found("", names, partial(_read, rows, match[2] or "", request)))
    return found


def _rows(body: str) -> list[str]:
    """The markup of each."""
    body = re.sub(_NO_ROWS, " ", body, flags=re.DOTALL).replace(r"\&", _AMPERSAND)
    body = re.sub(_STACKED, r"^{\1}_{\2}", body)
    body = re.sub(rf"\\(?:makecell|shortstack|thead)(?:\[\w+\])?({_GROUP})", lambda m: m[1].replace("\\\\", " "), body)
    rows = [" ".join(row.split()) for row in re.split(r"\\\\\*?(?:\s*\[[-\d.]+\s*[a-z]{2}\])?|\\tabularnewline", body)]
    return [row for row in rows if row]


def _cells(row: str) -> list[Cell]:
    """One for each column."""
    cells: list[Cell] = []
    for markup in row.split("&"):
        span = int(match[1] or 2) if (match := _SPANNING.search(markup)) else 1
        limits.enforce(span, limits.LATEX_COLUMNS, "columns under one LaTeX heading", "Check its \\multicolumn.")
        cells += [Cell(_plain(_SPANNING.sub("", markup)).replace(_AMPERSAND, "&"), len(cells), span)] * span
    return cells


def _separators(layout: str) -> dict[int, str]:
    """What a layout such as ``{l r@{.}l}`` prints between columns, by the number of the column that follows it."""
    layout = re.sub(rf"\*\s*\{{(\d{{1,2}})\}}\s*({_GROUP})", lambda match: match[2][1:-1] * int(match[1]), layout[1:-1])
    found, column = {}, 0
    for match in re.finditer(rf"([@!<>])\s*({_GROUP})|([a-zA-Z])(?:\s*(?:\[[^\]]*\]|{_GROUP}))*", layout):
        column += bool(match[3])
        if match[1] in ("@", "!") and (printed := _plain(match[2])) in (".", ",", "±", ":", "x", "-", "--", "/"):
            found[column] = printed
    return found


def _read(rows: list[str], layout: str, request: Request) -> Columns:
    grid = list(map(_cells, rows))
    width = max(map(len, grid))
    grid = [[*row, *(Cell("", column) for column in range(len(row), width))] for row in grid]
    return read_rows(flattened(grid, _separators(layout)), request)


def _plain(markup: str) -> str:
    for pattern, replacement in _MARKUP if re.search(r"[\\${}^_~]|--", markup) else ():
        markup = re.sub(pattern, replacement, markup)
    return " ".join(markup.split())
