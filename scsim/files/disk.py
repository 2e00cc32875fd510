"""The one place where files are read and written."""

import codecs
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from scsim.errors import InputError, warn

FilePath = str | PathLike[str]
MAX_BYTES = 32 * 2**20
PAGE_SUFFIXES = (".html", ".htm")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES // 2**20} MB")
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    data = read_bytes(path)
    try:
        text = data.decode(encoding) if encoding else _decode(data, path)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try cp1252, cp1251 or utf-8") from None
    except UnicodeError as error:
        raise InputError(f"the text cannot be decoded ({error}); save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if not text.strip():
        raise InputError("the file is empty; 'scsim example' writes one to start from")
    if "\x00" in text:
        raise InputError("this is not a text file; check that its extension matches its content")
    return text


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:2000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        lenient = data.decode("utf-8", "replace")
        if len(re.findall("[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} has a broken character in UTF-8 text; retype it"
            ) from None
        encoding = _code_page(data)
    text = data.decode(encoding)
    if "\x00" not in text:
        warn(
            f"{path} does not say how its text is encoded, and was read as {encoding}. If names "
            "look wrong, give the encoding (--encoding) or save the file as UTF-8."
        )
    return text


def _code_page(data: bytes) -> str:
    # Western text has an accent here and there; other scripts come in runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"


def check_output(path: FilePath, suffixes: Iterable[str], inputs: Iterable[FilePath] = ()) -> Path:
    """Refuse a bad destination before any work is done."""
    path, suffixes = Path(path), list(suffixes)
    if path.exists() and any(Path(p).exists() and path.samefile(p) for p in inputs):
        raise InputError(f"{path}: this is an input, and is never overwritten; choose another name")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not an ordinary file; choose another name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is complete."""
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
