"""Text files, in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path

from scsim.errors import InputError, warn
from scsim.files.disk import read_bytes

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
