"""Users' text, kept as text in a terminal and in a spreadsheet."""

_FORMULA_STARTS = "=", "+", "-", "@"


def printable(text: str) -> str:
    """With control characters, such as a terminal's escapes, spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _looks_like_a_formula(text: str) -> bool:
    return text.lstrip().startswith(_FORMULA_STARTS)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking the text for a formula."""
    text = printable(text)
    return f"'{text}" if _looks_like_a_formula(text) else text


def spreadsheet_cell(value: object) -> object:
    """For a cell that may hold a number too."""
    return spreadsheet_text(value) if isinstance(value, str) else value


def from_spreadsheet(text: str) -> str:
    """Without the apostrophe that `spreadsheet_text` has added."""
    is_guarded = text.startswith("'") and _looks_like_a_formula(text[1:])
    return text[1:] if is_guarded else text
