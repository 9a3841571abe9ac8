"""Decoding text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    head = raw[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def is_text(head: bytes) -> bool:
    """By a file's first bytes."""
    text = head.decode(_encoding(head), "ignore")
    return not any(character < "\t" for character in text)


def read_text(path: Path, legacy: bool = False) -> str:
    """The file's text, with plain newlines.

    Args:
        legacy: Accept an unknown code page, for files whose figures are ASCII in all of them.
    """
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"{path} is past the limit of {MAX_TEXT_BYTES >> 20} MiB for text files.")
    raw = path.read_bytes()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding, "replace" if legacy else "strict")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise ValueError(f"{path} is a binary file, not text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
