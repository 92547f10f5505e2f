"""Bytes as text, in the encodings that spreadsheets and editors save."""

import codecs
import re

from ..._runtime import warn

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_LENGTH = 4096
_MAX_CONTROL_SHARE = 0.05
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a]")
_OTHER_FORMAT = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|<[?!]|<html|<table|%PDF)', re.IGNORECASE)
_FORMATS = "Give delimited text such as CSV, which may be gzipped, or a Parquet or .xlsx file."


def convert_to_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return the text without a byte order mark, in UTF-8, which takes the least memory."""
    encoding = encoding or _recognize_encoding(content)
    sample = content[:_SAMPLE_LENGTH].decode(encoding or "latin-1", "replace")
    if len(_CONTROL_CHARACTER.findall(sample)) > max(1, _MAX_CONTROL_SHARE * len(sample)):
        raise ValueError(f"It is not text. {_FORMATS}")
    try:
        text = content.decode(encoding) if encoding else _decode_utf8_or_windows(content)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"Byte {error.start + 1:,} cannot be read as {encoding or 'UTF-8 or Windows-1252'}. "
            "If the file is whole, name its encoding with --encoding, or save it as UTF-8."
        ) from error
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise ValueError(
            f"Line {line} holds a zero byte, so the file is damaged or not text. Remove the byte, "
            "or save the file again as CSV."
        )
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if _OTHER_FORMAT.match(text):
        raise ValueError(f"It seems to be JSON, XML, HTML or PDF. {_FORMATS}")
    return text.encode()


def _recognize_encoding(content: bytes) -> str | None:
    """Return the encoding that a mark or a pattern of zero bytes shows, if any does."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of each digit, separator and Latin letter is zero.
    sample = content[:_SAMPLE_LENGTH]
    n_even_zeros = sample[::2].count(0)
    n_odd_zeros = sample[1::2].count(0)
    if abs(n_even_zeros - n_odd_zeros) > len(sample) / 4:
        return "utf-16-be" if n_even_zeros > n_odd_zeros else "utf-16-le"
    return None


def _decode_utf8_or_windows(content: bytes) -> str:
    """Return the text as UTF-8 reads it, or else as Windows-1252 does, with a warning."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252")
    warn("It is not UTF-8, and is read as Windows-1252. If letters look wrong, pass --encoding.")
    return text
