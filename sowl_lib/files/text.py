"""The one way in for text files: size limit, encodings, line ends."""

import codecs
import os
import re
from pathlib import Path

from sowl_lib.errors import SowlError
from sowl_lib.limits import MAX_FILE_BYTES

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a ZIP archive (such as .xlsx or .npz)",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_OPENING_FENCE = re.compile(r"\A(\s*)```[\w-]*[ \t]*(?=\n)")


class UnknownEncodingError(SowlError):
    """The file is in a legacy code page, and nothing in it says which."""


def read_text(path: str | Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """Return the file's text with "\\n" line ends, keeping its line numbers.

    A byte-order mark decides the encoding, then `encoding`, then UTF-8. A code page is never guessed.
    """
    text = _decode(_read_bytes(path, limit), path, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # A power cut leaves NUL padding at the end of a log, and DOS tools leave Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise SowlError(f"{path} holds binary data, not text.")
    if text.rstrip().endswith("\n```") and _OPENING_FENCE.match(text):
        text = _OPENING_FENCE.sub(r"\1", text.rstrip().removesuffix("```"))
    if not text.strip():
        raise SowlError(f"{path} is empty.")
    return text


def excerpt(text: str, length: int = 60) -> str:
    """Quote a user's text for a one-line message."""
    return repr(text if len(text) <= length else text[:length] + "...")


def _read_bytes(path: str | Path, limit: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # Pipes report no size, so the read is bounded too.
            data = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        if not str(path).isprintable():
            raise SowlError(f"Cannot read {str(path)!r}: write paths with / in place of \\.") from error
        raise SowlError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if max(size, len(data)) > limit:
        raise SowlError(f"{path} is larger than the limit of {limit / 2**20:g} MiB; split or thin it.")
    return data


def _decode(data: bytes, path: str | Path, encoding: str | None) -> str:
    for signature, kind in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            raise SowlError(f"{path} is {kind}, not a text file; unpack it or export it as text.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        return data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        problem = f"{path}, line {line}: byte 0x{error.object[error.start]:02X} is not {known or 'UTF-8'}"
        if known and known != "utf-8-sig":
            raise SowlError(f"{problem}; the file is cut short or has another encoding.") from error
        raise UnknownEncodingError(f"{problem}; save the file with the UTF-8 encoding.") from error
    except (LookupError, ValueError) as error:
        raise SowlError(f"Unknown encoding {encoding!r}; try utf-8, utf-16, cp1252 or gbk.") from error


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.7 * len(high) and low.count(0) <= 0.05 * len(low):
            return name
    return None
