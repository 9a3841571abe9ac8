"""Decoding text files as editors and spreadsheets save them."""

import math
from pathlib import Path

MAX_TEXT_BYTES = 64 * 2**20
# Only figures and units matter, so Latin-1 stands for every code page. Among all of them, a short
# header's "µW" could be taken for one Chinese letter.
_NARROW = ["utf_8", "latin_1"]
# A figure in these has zero bytes. Without any, a short file could pass for Chinese in them.
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def _decoded(raw: bytes) -> str | None:
    import charset_normalizer  # Slow to import.

    encodings = _WIDE if b"\0" in raw else _NARROW
    best = charset_normalizer.from_bytes(raw, cp_isolation=encodings, threshold=math.inf).best()
    return None if best is None else str(best)


def is_text(head: bytes) -> bool:
    """By a file's first bytes."""
    text = _decoded(head)
    return text is not None and not any(character < "\t" for character in text)


def read_text(path: Path) -> str:
    """The file's text, with plain newlines."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"{path} is past the limit of {MAX_TEXT_BYTES >> 20} MiB for text files.")
    text = _decoded(path.read_bytes())
    if text is None or "\0" in text:
        raise ValueError(f"{path} is a binary file, not text. If it is text, save it as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
