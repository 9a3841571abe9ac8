"""Atomic writes and versioned JSON, for everything that the project stores."""

import filecmp
import hashlib
import json
import os
import shutil
import tempfile
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

_LOCK = ".lock"
# What reading a damaged .npz or .zip can raise. A changed flag asks for a password or an unknown
# method, and a changed offset for a place before the file's start.
DAMAGE = (
    ValueError, EOFError, zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError,
    RuntimeError, OSError,
)  # fmt: skip


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the body has written it whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    header = {"format": kind, "format_version": version}
    write_text(path, json.dumps(header | content, allow_nan=False) + "\n")


def check_version(source: object, found: Any, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(
            f"{source} has format_version {found!r}, which must be a whole number from 1, without "
            "quotes."
        )
    if found > newest:
        raise ValueError(
            f"{source} has format_version {found!r}; this release reads up to {newest}. "
            "Upgrade swipt-env."
        )


def read_json(path: Path, kind: str, newest: int) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is damaged or is not JSON: {error}.") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise ValueError(f"{path} is not a {kind} file.")
    check_version(path, content.get("format_version"), newest)
    return content


def contents(folder: Path) -> list[Path]:
    """Without the lock, and without what a killed write left behind."""
    found = folder.iterdir() if folder.exists() else ()
    return [path for path in found if not path.name.startswith((_LOCK, ".partial-"))]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system lifts the lock if this process is killed."""
    import filelock

    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise FileExistsError(
            f"{folder} is in use by another run. Wait for it to end, or choose another folder. If "
            f"no run is going on, a killed one has left its lock: remove {lock.lock_file}."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()
        if created:
            with suppress(OSError):
                folder.rmdir()  # Only if nothing was written.


def refuse_overwrite(path: Path, overwrite: bool) -> None:
    occupied = contents(path) if path.is_dir() else path.exists()
    if occupied and not overwrite:
        raise FileExistsError(
            f"{path} already exists. Choose another path, or pass --overwrite (overwrite=True)."
        )


@contextmanager
def staged(folder: Path, overwrite: bool, replaceable: Container[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files then go to `folder`: all of them, or none.

    Without `overwrite`, a file there with other contents is refused, unless it is `replaceable`.
    """
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        yield scratch
        files = sorted(path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file())
        for file in files:
            target = folder / file
            is_same = target.is_file() and filecmp.cmp(scratch / file, target, shallow=False)
            if not is_same and str(file) not in replaceable:
                refuse_overwrite(target, overwrite)
        for file in files:
            with atomic(folder / file) as partial:
                shutil.copyfile(scratch / file, partial)


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cache_home() -> Path:
    """The user's folder for what can be computed again."""
    return platformdirs.user_cache_path("swipt-env", appauthor=False)
