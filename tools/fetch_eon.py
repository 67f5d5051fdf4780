"""Installs eOn's server, unchanged and without its C++ client, in an environment of its own: fetch_eon.py [FOLDER].

Run it afterwards as FOLDER/bin/python -m eon. PyPI has only a source package, whose build compiles the client even to
tell pip its name and version. The server in it is plain Python, so pip is given a backend that builds just that.
"""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

TOOLS = Path(__file__).resolve().parent
REQUIREMENT = "eon-akmc==3.6.0"


def install(folder: Path) -> None:
    stamp = folder / "installed.txt"
    if stamp.is_file() and stamp.read_text() == REQUIREMENT:
        return
    if sys.version_info < (3, 11):
        raise SystemExit("eOn's server needs Python 3.11 or later")
    print(f"Installing the server of {REQUIREMENT} into {folder}", file=sys.stderr)
    venv.create(folder, with_pip=True, symlinks=True)
    pip = [str(folder / "bin" / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # No cache, where a wheel without the client could later be taken for the real one.
    options = ["--no-build-isolation", "--no-cache-dir", "--only-binary=:all:", "--no-binary=eon-akmc"]
    subprocess.run(
        [*pip, *options, REQUIREMENT], env={**os.environ, "PYTHONPATH": str(TOOLS / "fetch_eon_backend")}, check=True
    )
    stamp.write_text(REQUIREMENT)


if __name__ == "__main__":
    install(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else TOOLS.parent / "build" / "eon-server")
