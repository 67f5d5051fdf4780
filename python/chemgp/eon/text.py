"""Text as editors save it, and numbers as people type them."""

from __future__ import annotations

import codecs
from pathlib import Path

from .outcomes import Refusal


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise Refusal(f"{path} is missing from {Path.cwd()}") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Bytes of another code page do no harm in a comment, and are refused in a value.
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise Refusal(f"{path} is not plain text; save it as UTF-8")
    return "\n".join(text.splitlines()) + "\n"


def real(text: str) -> float:
    """Takes Fortran's D for an exponent too."""
    return float(text.lower().replace("d", "e"))
