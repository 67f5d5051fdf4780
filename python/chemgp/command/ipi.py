"""The server's side of one force call in the i-PI protocol, apart from any socket.

A message is a word padded to 12 bytes, then numbers in atomic units. ABINIT dies of a STATUS too many, so none is
sent beyond those of the protocol.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.units import Bohr, Hartree

from .._library import Array
from .placement import Placement, is_slanted

_WORD = 12
_LONGEST_EXTRAS = 2**26
_NO_STRESS = (
    "sends a stress that is exactly zero, so the cell cannot be relaxed. CP2K needs STRESS_TENSOR ANALYTICAL in "
    "&FORCE_EVAL; pw.x needs tstress=.true., and gives none with tefield, gate or assume_isolated='mt'"
)


class Answer(NamedTuple):
    energy: float
    forces: Array
    """Followed by minus the stress, if the cell may change."""


class ProtocolError(Exception):
    """What the client said shows that it will never answer rightly."""


Talk = Generator[int, bytes, None]
"""Yields how many bytes it needs next, and is sent them."""
Send = Callable[[bytes], object]


def message(word: str) -> bytes:
    return word.encode().ljust(_WORD)


def _expect(data: bytes, word: str) -> None:
    if data != message(word):
        raise ProtocolError(f"said {data.rstrip()!r} where the i-PI protocol has {word}")


def make_ready(send: Send) -> Talk:
    send(message("STATUS"))
    if (status := (yield _WORD)) == message("NEEDINIT"):
        # Replica 0, and one byte of text, since some clients hang on none.
        send(message("INIT") + np.array([0, 1], np.int32).tobytes() + b" ")
        send(message("STATUS"))
        status = yield _WORD
    _expect(status, "READY")


def ask_forces(send: Send, atoms: Atoms, placement: Placement) -> Generator[int, bytes, Answer]:
    cell, positions, turn = placement.sent(atoms)
    columns = cell.T / Bohr
    parts = columns, np.linalg.inv(columns), np.int32(len(atoms)), positions / Bohr
    send(message("POSDATA") + b"".join(part.tobytes() for part in parts))
    send(message("STATUS"))
    _expect((yield _WORD), "HAVEDATA")
    send(message("GETFORCE"))
    _expect((yield _WORD), "FORCEREADY")
    energy = np.frombuffer((yield 8))[0]
    if (count := np.frombuffer((yield 4), np.int32)[0]) != len(atoms):
        raise ProtocolError(f"has {count} atoms, but the geometry has {len(atoms)}")
    forces = np.frombuffer((yield 24 * len(atoms))).reshape(-1, 3)
    virial_and_length = yield 72 + 4
    if not 0 <= (extras := int(np.frombuffer(virial_and_length[72:], np.int32)[0])) <= _LONGEST_EXTRAS:
        raise ProtocolError(f"sent forces that do not fit {len(atoms)} atoms")
    yield extras
    virial = np.frombuffer(virial_and_length[:72]).reshape(3, 3)
    # Every other code sends a symmetric virial.
    is_half = np.triu(virial, 1).any() != np.tril(virial, -1).any()
    if is_half and not placement.is_lammps and (is_slanted(cell) or placement.virial_sign or not atoms.pbc.all()):
        raise ProtocolError("answers as LAMMPS does, which needs this cell in a form of its own; give --code lammps")
    rows = forces @ turn.T * (Hartree / Bohr)
    if placement.virial_sign:
        if not virial.any():
            raise ProtocolError(_NO_STRESS)
        whole = virial + virial.T - np.diag(np.diag(virial)) if is_half else virial
        rows = np.vstack([rows, turn @ whole @ turn.T * (placement.virial_sign * Hartree / atoms.cell.volume)])
    return Answer(float(energy) * Hartree, rows)
