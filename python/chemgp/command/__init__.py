"""The `chemgp` command: searches on geometry files, with forces from an unpatched code or an ASE calculator."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from .arguments import parse
from .outcomes import Exit


def main(arguments: Sequence[str] | None = None) -> int:
    parsed = parse(arguments)
    if find_spec("ase") is None:
        print("chemgp: the command needs ASE: pip install ase", file=sys.stderr)
        return Exit.BAD_INPUT
    # ASE takes a second to import, which --help should not wait for.
    from .run import run

    return run(parsed)
