"""Text as people save and type it."""

from __future__ import annotations

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])([+-]?(?:\d+\.?\d*|\.\d+))[dD]([+-]?\d+)(?![\w.])")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def decoded(data: bytes) -> str:
    """With plain spaces and line ends. Only comments can be other than ASCII, so a code page does not matter."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return re.sub(r"[^\S\n]", " ", re.sub(r"\r*\n|\r", "\n", _INVISIBLE.sub("", text)))


def plain_numbers(text: str) -> str:
    return _FORTRAN_EXPONENT.sub(r"\1e\2", text.replace("\u2212", "-"))


def is_number(word: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word) is not None
