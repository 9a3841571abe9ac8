"""The cells of a text table."""

import csv
import re
import unicodedata

from ..questions import Answer, Unclear
from .heading import Grid, Row

_COMMENT = re.compile(r"\s*(#+(?!N/A|DIV|VALUE|NUM|REF|NAME)|%+|//)")
_DECLARED = re.compile(r'"?sep=(.)"?')  # Excel's first line
_SAMPLE = 25  # The separator is that of most of the last lines with digits, up to so many.
# Between spaces, a cell is a quoted text, a date with its time, or a word with its unit.
_SPACED_CELL = re.compile(r'"([^"]*)"|([\d./-]{8,10} \d+:\S+|\S+(?: +[(\[][^\d)\]]+[)\]])?)')


def plain_text(text: str) -> str:
    """NFKC turns the micro sign into Greek mu, and no-break spaces into plain ones."""
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])", "^", text)  # NFKC would make 10² into 102.
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether the commas of lines such as "2,5" are decimal marks."""
    is_number = [bool(re.fullmatch(r"-?\d+(,\d+)?([eE][+-]?\d+)?", line)) for line in lines]
    if not any(is_number) or not all(is_number[is_number.index(True) :]):
        return False
    heading = lines[: is_number.index(True)]
    if decimal or not heading or "," in heading[-1]:
        return decimal == ","
    raise Unclear(
        f"The comma in {next(line for line in reversed(lines) if ',' in line)!r} could be a "
        "decimal mark or part two columns.",
        [Answer("for one column", decimal=","), Answer("for two", decimal=".")],
    )


def _separator(lines: list[str], decimal: str | None) -> str:
    with_digits = [line for line in lines if re.search(r"\d", line)][-_SAMPLE:]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in with_digits]

    def most_have(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in sample) > len(sample) / 2

    # A comma comes last, because it may be a decimal mark beside any of the others.
    for separator in "\t;|":
        if most_have(re.escape(separator)):
            return separator
    if most_have(r"^\S+ +[^,]*\d,\d+( +[^\s,]+(,\d+\S*)?)*$") and most_have(r"^[-+]?\d+(,\d\S*)? "):
        return " "
    if most_have(","):
        return ";" if _is_one_column(lines, decimal) else ","
    return " " if most_have(r"\S +[(+-]*[\d.]") else ","


def _rows(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        return [
            Row(number, [quoted or word for quoted, word in _SPACED_CELL.findall(line)])
            for number, line in enumerate(lines, 1)
        ]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not valid CSV: {error}.") from None


def grid_of(text: str, decimal: str | None) -> Grid:
    lines = plain_text(text).split("\n")
    comments = {}
    for at, line in enumerate(lines):
        if mark := _COMMENT.match(line):
            comments[at + 1] = line[mark.end() :]
            lines[at] = ""
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        separator = declared[1]
        lines[0] = ""
    else:
        separator = _separator([line.strip(" ") for line in lines if line.strip()], decimal)
    comment_rows = []
    for number, comment in comments.items():
        if separator == " ":
            comment = comment.replace(",", " ")
        comment_rows.append(Row(number, _rows([comment], separator)[0].cells))
    return Grid(_rows(lines, separator), comment_rows, separator)
