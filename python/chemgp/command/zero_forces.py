"""Notices forces that are exactly zero where no true force is: a switch is missing, or the atom is frozen or lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from ase import Atoms

from ..ase.constraints import Mask, fixed_mask
from .ipi import Answer
from .neighbours import pairs_within
from .outcomes import NoForces
from .record import ranges
from .source import Outcome, Source

# In Å: how far neighbours count, and how far a doubtful coordinate is moved.
_REACH, _NUDGE = 6.0, 0.02
# A share of the pull of all neighbours: codes take sites for symmetric to less than this.
_SYMMETRIC = 1e-3
# In lengths of a single bond: every potential acts within this.
_BONDED = 1.15
# In eV.
_SAME_ENERGY = 1e-10


def _is_asymmetric(atoms: Atoms) -> Mask:
    """The coordinates on which an arbitrary pair potential has a force. Symmetry makes the same zeros in every one."""
    pairs, pull, total = pairs_within(atoms, _REACH), np.zeros((len(atoms), 3)), np.zeros(len(atoms))
    weights = np.sqrt(atoms.numbers[pairs.second]) * (1 - pairs.distances / _REACH) ** 3
    np.add.at(pull, pairs.first, pairs.vectors * (weights / pairs.distances)[:, None])
    np.add.at(total, pairs.first, weights)
    return np.abs(pull) > _SYMMETRIC * total[:, None]


def _cause(dead: Mask, forces: np.ndarray) -> str:
    atoms, count = np.flatnonzero(dead.any(axis=1)), len(dead)
    if not forces.any():
        return "all its forces are exactly zero, so its input lacks the switch that computes them (tprnfor in pw.x)"
    axes = "".join(axis for axis, is_dead in zip("xyz", dead.any(axis=0), strict=True) if is_dead)
    cause = f"its force on the free atoms {ranges(atoms.tolist())} (counted from 0) is exactly zero"
    if forces[atoms].any():
        return f"{cause} along {axes}. Its input fixes those coordinates, or imposes a symmetry; remove that"
    cause += ". If its input fixes them, give --fix for them or free them there"
    if (known := np.flatnonzero(forces.any(axis=1))[-1] + 1) <= atoms[0]:
        cause += f". Or it has only {known} atoms, where the geometry has {count}"
    return f"{cause}. Or they have left its box along a boundary that is not periodic"


class ZeroForceCheck(Source):
    """A zero that symmetry does not explain costs one call, which tells a rounded or isolated force from a dead one."""

    def __init__(self, source: Source, atoms: Atoms) -> None:
        self._source, self.workers, self.fingerprint = source, source.workers, source.fingerprint
        self.may_keep_basis = source.may_keep_basis
        self._is_free = ~fixed_mask(atoms, skip_others=True)
        self._has_felt, self._is_isolated = np.zeros_like(self._is_free), np.zeros(len(atoms), dtype=bool)

    def _doubtful(self, atoms: Atoms, answer: Answer) -> Mask:
        is_zero = answer.forces[: len(atoms)] == 0
        self._has_felt |= ~is_zero
        self._is_isolated &= is_zero.all(axis=1)
        doubtful: Mask = is_zero & self._is_free & (is_zero.all(axis=1, keepdims=True) | ~self._has_felt)
        doubtful[self._is_isolated] = False
        return doubtful & _is_asymmetric(atoms) if doubtful.any() else doubtful

    def _check(self, atoms: Atoms, answer: Answer) -> None:
        if not (doubtful := self._doubtful(atoms, answer)).any():
            return
        print("chemgp: some forces are exactly zero; making one more call to see why", flush=True)
        moved = atoms.copy()
        moved.positions += doubtful * np.random.default_rng(0).choice([-_NUDGE, _NUDGE], doubtful.shape)
        [(_, other)] = self._source.compute([moved])
        if not isinstance(other, Answer):
            return
        other = other._replace(forces=other.forces[: len(atoms)])
        self._has_felt |= other.forces != 0
        dead, pairs = doubtful & (other.forces == 0), pairs_within(moved, _REACH)
        is_bonded = np.isin(np.arange(len(atoms)), pairs.first[pairs.stretches < _BONDED])
        has_no_cause = abs(other.energy - answer.energy) > _SAME_ENERGY and (dead == doubtful).all()
        if has_no_cause or dead[is_bonded].any():
            raise NoForces(f"the client does not give true forces: {_cause(dead, other.forces)}")
        self._is_isolated |= dead.any(axis=1) & ~other.forces.any(axis=1)

    def compute(self, frames: Sequence[Atoms]) -> Iterator[tuple[int, Outcome]]:
        waiting = []
        for index, outcome in self._source.compute(frames):
            self.trouble, self.may_keep_basis = self._source.trouble, self._source.may_keep_basis
            # The source takes no further call until this batch has ended.
            if isinstance(outcome, Answer) and self._doubtful(frames[index], outcome).any():
                waiting.append((index, outcome))
            else:
                yield index, outcome
        for index, answer in waiting:
            self._check(frames[index], answer)
            yield index, answer

    def start_afresh(self) -> None:
        self._source.start_afresh()

    def close(self) -> None:
        self._source.close()
