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

_WORD = 12
_LONGEST_EXTRAS = 2**26
# In Å. No client takes a zero cell, so a direction that has none gets this length.
_OPEN_LENGTH = 100.0
# In cell lengths. LAMMPS gives no force to an atom further out; pw.x extrapolates best if none jumps.
_WRAPPED_BELOW, _WRAPPED_ABOVE = -0.5, 1.1


class Answer(NamedTuple):
    energy: float
    forces: Array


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


def _sent_geometry(atoms: Atoms, is_triangular: bool) -> tuple[Array, Array, Array]:
    """The cell, the positions, and the turn that was applied to both."""
    cell = atoms.cell.complete().array * np.where(atoms.cell.lengths() > 0, 1, _OPEN_LENGTH)[:, None]
    scaled = np.linalg.solve(cell.T, atoms.positions.T).T
    is_outside = atoms.pbc & ((scaled < _WRAPPED_BELOW) | (scaled >= _WRAPPED_ABOVE))
    positions, turn = atoms.positions - (np.rint(scaled) * is_outside) @ cell, np.eye(3)
    if is_triangular and np.triu(cell, 1).any():
        turn, upper = np.linalg.qr(cell.T)
        turn = turn * np.sign(np.diag(upper))
    return np.tril(cell @ turn) if is_triangular else cell, positions @ turn, turn


def make_ready(send: Send) -> Talk:
    send(message("STATUS"))
    if (status := (yield _WORD)) == message("NEEDINIT"):
        # Replica 0, and one byte of text, since some clients hang on none.
        send(message("INIT") + np.array([0, 1], np.int32).tobytes() + b" ")
        send(message("STATUS"))
        status = yield _WORD
    _expect(status, "READY")


def ask_forces(send: Send, atoms: Atoms, is_triangular: bool) -> Generator[int, bytes, Answer]:
    """`is_triangular` turns the system so that a lies along x, and b in the xy plane."""
    cell, positions, turn = _sent_geometry(atoms, is_triangular)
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
    return Answer(float(energy) * Hartree, forces @ turn.T * (Hartree / Bohr))
