"""The tables in LaTeX, for one column of IEEEtran. They need only booktabs, and pdfLaTeX."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from swipt_env.base.text import printable

from ..scoring.protocol import with_margin
from ..statistics import Estimate
from ..tables import ResultTable
from .content import Picked, cautions, columns, legend_names, picked, row
from .settings import by_scenario, settings_rows
from .varied import Shown

HEAD = r"% Needs \usepackage{booktabs}."
_WIDTH, _LETTER, _BETWEEN = 250, 4.1, 6  # points: of a column, a small letter, and a column's gap
_NAME = 50  # the fewest points for the names, which wrap
_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "–": "--", "—": "---", "’": "'", "…": r"\ldots{}", "ß": r"\ss{}", "ø": r"\o{}",
    "ł": r"\l{}",
}  # fmt: skip
_SYMBOLS = {
    "ε": "varepsilon", "ϵ": "epsilon", "λ": "lambda", "Λ": "Lambda", "×": "times", "·": "cdot",
    "±": "pm", "≤": "leq", "≥": "geq", "≈": "approx", "→": "to", "∞": "infty", "√": "surd",
}  # fmt: skip
_MATHS = {c: "\\" + name for c, name in _SYMBOLS.items()} | {"−": "-", "²": "^2", "°": r"^\circ"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True)
)


def _character(character: str) -> str:
    if character.isascii() or character in _ESCAPES:
        return _ESCAPES.get(character, character)
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if maths := _MATHS.get(character) or _MATHS.get(base):
        return f"${maths}$"
    if base in "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ":
        name = unicodedata.name(base).split()[-1]
        return f"$\\{name.title() if base.isupper() else name.lower()}$"
    if len(marks) == 1 and marks[0] in _ACCENTS and base.isascii():
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return escaped(base) if base.isascii() else f"U+{ord(character):04X}"


def escaped(text: str) -> str:
    """As plain ASCII. A letter that pdfLaTeX has no way to set is given by its number."""
    return "".join(map(_character, text))


def _breakable(text: str) -> str:
    """For a narrow column, in which even a long word must wrap."""
    pieces = re.findall(r"[^-\s]{0,11}[-\s]|.{1,12}", text)
    return r"\raggedright " + r"\hspace{0pt}".join(map(escaped, pieces))


def _stacked(heading: str) -> str:
    """On two lines, so that its column is no wider than its figures."""
    lines = r"\\".join(map(escaped, filter(None, heading.rpartition(" ")[::2])))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"


def cell_width(cells: Iterable[str]) -> float:
    return _BETWEEN + _LETTER * max(map(len, cells))


def table_latex(
    title: str, label: str, parts: Sequence[Sequence[Sequence[str]]], notes: Iterable[str]
) -> str:
    """`title` is LaTeX. Each part is rows of text, its headings first. Names take the width that
    the figures leave; if they leave too little, the table spans both columns."""
    count = max(len(part[0]) for part in parts) - 1
    texts: list[list[str]] = [[] for _ in range(count)]
    lines: list[str] = []
    for head, *rows in parts:
        for at, heading in enumerate(head[1:]):
            texts[at] += [*heading.rpartition(" "), *(own[at + 1] for own in rows)]
        lines += [r"\midrule" if lines else r"\toprule"]
        lines += [
            " & ".join([_breakable(head[0]), *map(_stacked, head[1:])])
            + r" \tabularnewline \midrule"
        ]
        lines += [
            " & ".join([_breakable(own[0]), *map(escaped, own[1:])]) + r" \tabularnewline"
            for own in rows
        ]
    left = _WIDTH - sum(map(cell_width, texts))
    kind, left = ("table", left) if left >= _NAME else ("table*", max(left + _WIDTH, _NAME))
    longest = cell_width(own[0] for part in parts for own in part)
    return "\n".join([
        rf"\begin{{{kind}}}\centering\footnotesize\setlength{{\tabcolsep}}{{3pt}}",
        rf"\caption{{{title}}}\label{{tab:{re.sub(r'[^A-Za-z0-9]+', '-', label)}}}",
        rf"\begin{{tabular}}{{@{{}}p{{{min(left, longest):.0f}pt}}{'r' * count}@{{}}}}",
        *lines,
        r"\bottomrule",
        r"\end{tabular}\par\smallskip\raggedright",
        *(escaped(note) + r"\par" for note in notes),
        rf"\end{{{kind}}}",
        "",
    ])  # fmt: skip


def provenance(tables: list[ResultTable], names: dict[str, str]) -> list[str]:
    """What produced each learned score."""
    several, lines = len({table.scheme for table in tables}) > 1, []
    for table in tables:
        for entry in table.ranked("agent", "policy"):
            if entry.label in names and entry.about["mode"]:
                how = ", ".join(filter(None, (entry.about["method"], entry.about["mode"])))
                lines.append(
                    f"{names[entry.label]}{f', {table.scheme.upper()}' * several}: {how} mode."
                )
    return [*dict.fromkeys(map(printable, lines))]


def _scenario(table: ResultTable) -> str:
    """A long list of changes is left to the table of settings."""
    name, _, changes = printable(table.scenario).partition(" (")
    return (
        f"{name} (modified)" if len(changes) > 40 or "#" in changes else printable(table.scenario)
    )


def _power_note(table: ResultTable) -> str:
    if not table.draws:
        return "Power is the mean over the blocks without a miss."
    note = "Power is the mean over the blocks whose demands can be met."
    return f"{note} A miss counts as full power." if "excess dB" in columns(table) else note


def _result(
    table: ResultTable, policies: Picked, shown: Picked, title: str | None, number: int
) -> str:
    known, usual = columns(table), legend_names([table])
    first = "power dBm" if "excess dB" in known else known[2]
    # The usual columns fit one column of a paper. So a share carries its interval as a margin.
    wanted = [first, "share %" if table.has_shares else "95% interval"]
    if table.has_shares and first == "bit/s/Hz":
        wanted.remove(first)
    if "objective" not in table.about["scenario"]:
        wanted.append("achieved bit/s/Hz")
    wanted += ["cost", "missed %"]
    heads = picked(
        "column", shown or wanted, {name: table.scoring.heading(name) for name in known[1:]}
    )
    names = picked("policy", policies or [*usual], usual)
    cells = {entry.label: row(entry) for entry in table.ranked()}
    if not shown and table.has_shares:
        for entry in table.ranked():
            percent = Estimate(*(100 * end for end in entry.summary.share))
            cells[entry.label]["share %"] = with_margin(percent, ".1f")
    rows = [
        [name, *(re.sub(r"^(\S+) to (?!-)", r"\1–", cells[label][c]) for c in heads)]
        for label, name in names.items()
    ]
    notes = [f"Shares are of the {table.whole}."] * ("share %" in heads)
    if any("±" in cell for cells in rows for cell in cells[1:]):
        notes.append("Each ± is the longer side of a 95% interval.")
    if "power dBm" in heads:
        notes.append(_power_note(table))
    notes += [*provenance([table], names), *cautions(table)]
    size = table.scoring.size(table.about["blocks"], table.skipped)
    title = title or escaped(f"{_scenario(table)}, {table.scheme.upper()}: {size}")
    label = f"{table.scenario}-{table.scheme}" + f"-{number}" * bool(number)
    body = table_latex(title, label, [[["policy", *heads.values()], *rows]], notes)
    return f"% Fingerprint {escaped(printable(table.about['fingerprint']))}\n{body}"


def results_latex(
    tables: list[ResultTable],
    policies: Picked = None,
    shown: Picked = None,
    title: str | None = None,
) -> str:
    stems = [re.sub(r"[^A-Za-z0-9]+", "-", table.title) for table in tables]
    each = (
        _result(table, policies, shown, title, at * (stems[at] in stems[:at]))
        for at, table in enumerate(tables)
    )
    return "\n".join([HEAD, *each])


def sweep_latex(
    shown: Shown, points: Sequence[int] | None, title: str | None, notes: list[str]
) -> str:
    """A part for each scheme, and for as many points as fit side by side."""
    (first, *rest), parts = shown.fields, []
    places = [*range(len(first.texts))]
    if not {*(points := places if points is None else points)} <= {*places} or not points:
        raise ValueError(f"points must be places from 0 to {places[-1]}, got {points!r:.60}.")
    largest = shown.frame["y"].abs().max()
    digits = 3 - math.floor(math.log10(largest)) if largest > 0 else 0
    form = f"{{:.{digits}f}}" if 0 <= digits <= 5 else "{:.2e}"
    frame = shown.frame.assign(text=shown.frame["y"].map(form.format).replace("nan", "-"))
    heads = [text.replace(" ", "") for text in first.texts]
    most = max(int(175 // cell_width([*frame["text"], *heads])), 1)
    count = math.ceil(len(points) / math.ceil(len(points) / most))
    for (scheme, *settings), panel in frame.groupby(
        ["scheme", *(f.field for f in rest)], sort=False
    ):
        head = ", ".join(
            [scheme.upper(), *(f.setting(at) for f, at in zip(rest, settings, strict=True))]
        )
        cells = panel.set_index(["policy", first.field])["text"]
        names = {key: name for key, name in shown.names.items() if key in cells}
        for start in range(0, len(points), count):
            own = points[start : start + count]
            rows = [[name, *(cells[key, at] for at in own)] for key, name in names.items()]
            parts.append([[head, *(heads[at] for at in own)], *rows])
    against = (
        first.label[0].lower() + first.label[1:] if first.label[1:2].islower() else first.label
    )
    title = title or escaped(f"{shown.label} against {against}")
    return "\n".join([HEAD, table_latex(title, f"sweep-{first.field}", parts, notes)])


def _wrapping(cell: str) -> str:
    """A cell that may take several lines is not justified."""
    return r"\raggedright " * (len(cell) > 24) + escaped(cell)


def settings_latex(tables: list[ResultTable], varied: dict[str, str] | None = None) -> str:
    lines = [HEAD]
    for table in by_scenario(tables):
        name = "" if varied else f": {escaped(_scenario(table))}"
        rows = settings_rows(table, varied or {})
        lines += [
            r"\begin{table}\centering\footnotesize",
            rf"\caption{{Simulation settings{name}}}",
            r"\begin{tabular}{@{}p{120pt}p{115pt}@{}}",
            *(r"\toprule", r"Setting & Value \\", r"\midrule"),
            *(" & ".join(map(_wrapping, own)) + r" \tabularnewline" for own in rows),
            *(r"\bottomrule", r"\end{tabular}", r"\end{table}", ""),
        ]
    return "\n".join(lines)
