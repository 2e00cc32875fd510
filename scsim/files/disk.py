"""The one place where files are read and written."""

import hashlib
import os
import stat
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from scsim.errors import InputError

FilePath = str | PathLike[str]
MAX_BYTES = 128 * 2**20
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
PAGE_SUFFIXES = (".html", ".htm")


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """The whole file, or only its `first` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(first or MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES // 2**20} MB")
    return data


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, it also answers for a name that the system finds too long."""
    return os.path.isfile(path)  # noqa: PTH113


def check_output(path: FilePath, suffixes: Iterable[str], inputs: Iterable[FilePath] = ()) -> Path:
    """Refuse a bad destination before any work is done."""
    path, suffixes = Path(path), list(suffixes)
    with _writing(path):
        if path.exists() and any(is_file(Path(p)) and path.samefile(p) for p in inputs):
            raise InputError(
                f"{path}: this is an input, and is never overwritten; choose another name"
            )
        if path.suffix.lower() not in suffixes:
            raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
        _check_replaceable(path)
        if not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: its folder cannot be written to; choose another")
    return path


def _check_replaceable(path: Path) -> None:
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: this is not an ordinary file; choose another name")
    # Renaming over a file needs no leave to write to it, so the system would not object.
    if not (mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH) and os.access(path, os.W_OK)):
        raise InputError(f"{path}: it is read-only, and is left alone; choose another name")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is complete."""
    with _writing(path):
        _check_replaceable(path)
        target = path.resolve()
        scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def claiming(path: Path) -> Iterator[None]:
    """Keep other runs from working toward this output. A run that is killed lets go of it."""
    from filelock import FileLock, Timeout

    name = hashlib.blake2b(os.fsencode(path.resolve()), digest_size=16).hexdigest()
    lock = FileLock(Path(tempfile.gettempdir(), f"scsim-{name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path}: another run is using it; wait for that one, or choose another name"
        ) from None
    except OSError:
        pass  # without a lock, the run itself may still succeed
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
