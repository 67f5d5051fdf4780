"""The command `chemgp-eon`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from ..errors import ChemGPError
from .outcomes import Refusal

_DESCRIPTION = """Runs the eOn job in the current folder: a process search, a saddle search or a minimisation.
eOn's server starts it when config.ini has client_path = chemgp-eon under [Communicator]."""
_EPILOG = """Searches from one state share their observations in the server's scratch folder.
The variable CHEMGP_EON_SHARED names another folder, or is 'off'."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 once the results are written, converged or not, as the server expects; and 2 for a refused job."""
    argparse.ArgumentParser(prog="chemgp-eon", description=_DESCRIPTION, epilog=_EPILOG).parse_args(arguments)
    try:
        if find_spec("pyeonclient") is None:
            raise Refusal("eOn's potentials need Python 3.12 or later and pyeonclient: pip install 'chemgp[eon]'")
        # These import pyeonclient.
        from .folder import JobFiles
        from .jobs import run_job

        for files in JobFiles.in_current_folder():
            run_job(files)
    except (Refusal, ChemGPError, OSError) as error:
        print(f"chemgp-eon: {error}", file=sys.stderr)
        return 2
    return 0
