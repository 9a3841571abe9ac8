"""Decoding text files as editors and spreadsheets save them."""

from pathlib import Path

MAX_TEXT_BYTES = 64 * 2**20
# Only figures and units matter, so Latin-1 stands for every code page. Among all of them, a short
# header's "µW" could be taken for one Chinese letter.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


def _decoded(raw: bytes) -> str | None:
    import charset_normalizer  # Slow to import.

    best = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1).best()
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
