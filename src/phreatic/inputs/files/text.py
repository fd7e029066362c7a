"""Decode text files as users have them: in UTF-8, 16 or 32, or in Windows' western code page."""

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
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE = "\x1a"  # as old DOS programs write it


def read_text(path: Path, warn: Callable[[str], None] | None = None) -> str:
    """Read a text file in any of these encodings. `warn` is called if the encoding had to be guessed."""
    try:
        return decode(path.read_bytes(), path.name, warn)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str, warn: Callable[[str], None] | None = None, stated: str | None = None) -> str:
    """Decode bytes to text with plain line ends. `name` is the file's, for messages.

    Unless an encoding is `stated`, what is not Unicode is taken as Windows' western code page, with a warning.
    """
    encodings = [stated] if stated else [_unicode_encoding(data), WESTERN]
    for encoding in encodings:
        is_guess = encoding == WESTERN and not stated
        try:
            text = _western(data) if is_guess else data.decode(encoding)
        except ValueError:
            continue
        except LookupError:
            raise InputError(f'the encoding "{stated}" is unknown. Name it like "utf-8" or "cp1250".') from None
        if "\0" not in text:
            if is_guess and warn:
                warn(f"{name} is read as Windows-1252. If names look wrong, save it as UTF-8.")
            text = unicodedata.normalize("NFC", text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE))
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not a text file{f' in {stated}' if stated else ''}. Save it as text in UTF-8.")


def _western(data: bytes) -> str:
    """Decode as Windows-1252, or only the stray bytes if the file is otherwise UTF-8.

    Such a mixture arises when a file is edited in a second program.
    """
    text = data.decode("utf-8", "surrogateescape")
    stray_bytes = len(data) - len(text.encode("utf-8", "ignore"))
    valid_accents = len(text) - len(text.encode("ascii", "ignore")) - stray_bytes
    if valid_accents < stray_bytes:
        return data.decode(WESTERN, "replace")
    return text.translate({0xDC00 + byte: bytes([byte]).decode(WESTERN, "replace") for byte in range(128, 256)})


def _unicode_encoding(data: bytes) -> str:
    """Tell the encoding by its byte order mark, or by the zero byte that UTF-16 has beside a plain letter."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
