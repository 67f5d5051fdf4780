"""pw.x takes its k-points from the cell of its input, whichever it is then sent. So it gets a copy with that cell."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms

from .children import Launch
from .formats.espresso import read_input
from .text import decoded, plain_numbers

# In Å.
_SAME_CELL = 1e-4
_FLAGS = re.IGNORECASE | re.MULTILINE


def input_of(launch: Launch) -> Path | None:
    return next((path for path in launch.inputs() if re.search(rb"(?i)&system", path.read_bytes())), None)


def _with_cell(text: str, atoms: Atoms) -> str:
    text = re.sub(r"\bibrav *= *-?\d+", "ibrav=0", text, flags=_FLAGS)
    text = re.sub(r"(?<![\w%])(celldm *\( *\d *\)|[abc]|cos[abc]{2}) *= *[^\s,/]+ *,?", "", text, flags=_FLAGS)
    text = re.sub(r"^ *cell_parameters.*\n(\s*[-+.\d].*\n?){3}", "", text, flags=_FLAGS)
    rows = "".join(" ".join(f"{x:.12f}" for x in vector) + "\n" for vector in atoms.cell)
    return f"{text}\nCELL_PARAMETERS angstrom\n{rows}"


def for_cell(launch: Launch, atoms: Atoms) -> Launch:
    """The launch itself if its input has this cell already, or cannot be read."""
    if (path := input_of(launch)) is None:
        return launch
    text = plain_numbers(decoded(path.read_bytes()))
    try:
        if np.allclose(read_input(text)[0].cell, atoms.cell, rtol=0, atol=_SAME_CELL):
            return launch
    except (ValueError, LookupError, RuntimeError):
        return launch
    (copy := launch.log.with_suffix(".in").absolute()).write_text(_with_cell(text, atoms))
    words = [str(copy) if launch.find(word) == path else word for word in launch.words]
    is_redirected = launch.standard_input is not None and launch.find(str(launch.standard_input)) == path
    return replace(
        launch, words=words, standard_input=copy if is_redirected else launch.standard_input, original=launch
    )
