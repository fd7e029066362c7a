"""Bytes to text."""

import codecs
import unicodedata
from collections.abc import Callable
from pathlib import Path

from phreatic.errors import InputError

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTE_ORDER_MARK, _END_OF_FILE = "\ufeff", "\x1a"


def read_text(path: Path, warn: Callable[[str], None] | None = None) -> str:
    try:
        return decode(path.read_bytes(), path.name, warn)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str, warn: Callable[[str], None] | None = None, stated: str | None = None) -> str:
    """Text with plain line ends. What is not Unicode is taken as Windows' western code page, unless one is stated."""
    for encoding in [stated] if stated else [_unicode_encoding(data), WESTERN]:
        try:
            text = _western(data) if encoding == WESTERN and not stated else data.decode(encoding)
        except ValueError:
            continue
        except LookupError:
            raise InputError(f'the encoding "{stated}" is unknown. Name it like "utf-8" or "cp1250".') from None
        if "\0" not in text:
            if encoding == WESTERN and warn and not stated:
                warn(f"{name} is read as Windows-1252. If names look wrong, save it as UTF-8.")
            text = unicodedata.normalize("NFC", text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE))
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not a text file{f' in {stated}' if stated else ''}. Save it as text in UTF-8.")


def _western(data: bytes) -> str:
    """A file that is UTF-8 but for a few bytes has been edited in another program: only those bytes are western."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return data.decode(WESTERN, "replace")
    return text.translate({0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)})


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
