"""The one record of the system that a run computes, with where each part came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from ase import Atoms
from ase.data import atomic_masses

from ..ase.constraints import fixed_mask, holds_of
from ..ase.system import lowest_multiplicity
from .formats.statements import STARTING_MAGNETISATION
from .neighbours import is_molecule
from .outcomes import BadInput, warn

DEFAULT = "the default"
# In units of the elementary charge: partial charges are rounded in their files.
_ROUNDED = 0.005
_LISTED = 8


def electron_statements(stated: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """The `charge`, `multiplicity` and `spin` among them, checked. `uhf` becomes a multiplicity."""
    checked = {}
    for key in (key for key in ("charge", "multiplicity", "uhf", "spin") if key in stated):
        value = stated[key]
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool) and np.isfinite(value)
        if not is_number or (key in ("multiplicity", "uhf") and value != round(value)):
            raise BadInput(f"{origin}: {key} must be a {'whole ' * (key != 'charge')}number, not {value}")
        checked[key] = round(value) if abs(value - round(value)) < _ROUNDED else float(value)
    if "uhf" in checked and checked.setdefault("multiplicity", checked["uhf"] + 1) != checked.pop("uhf") + 1:
        raise BadInput(f"{origin}: its multiplicity and its number of unpaired electrons contradict each other")
    return checked


def ranges(indices: Sequence[int]) -> str:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return _some([str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs], ",")


def _some(words: Sequence[str], between: str = ", ") -> str:
    return between.join([*words[:_LISTED], *["…"] * (len(words) > _LISTED)])


class SystemRecord:
    """The charge and the multiplicity are in each frame's `info`, once something has stated them."""

    def __init__(self, frames: list[Atoms], origins: dict[str, str]) -> None:
        self.frames, self.origins, self.is_molecule = frames, origins, is_molecule(frames[0])
        self.unread: str | None = None
        """What sets the electrons in a way that is not read here, if anything does."""
        self.has_variable_cell = self.may_shear = False
        self.finds_magnetisation = True
        """Whether the source of forces takes moments as a mere start."""
        self.implied: set[str] = set()
        """What only the atoms' own charges and moments state."""
        self.is_settled = False

    @property
    def atoms(self) -> Atoms:
        return self.frames[0]

    @property
    def charge(self) -> float:
        return cast(float, self.atoms.info.get("charge", 0))

    @property
    def lowest_multiplicity(self) -> int:
        return lowest_multiplicity(self.atoms, self.charge)

    @property
    def multiplicity(self) -> int | None:
        """None for a solid or a slab, and with initial moments in a box: the code then finds the magnetisation."""
        if "multiplicity" in self.atoms.info:
            return int(self.atoms.info["multiplicity"])
        is_free = not self.is_molecule or self._starts_from_moments()
        return None if is_free or self.unread or self.charge != round(self.charge) else self.lowest_multiplicity

    @property
    def assumed_multiplicity(self) -> int:
        """For what must have one: thermochemistry, and files."""
        return self.multiplicity or (self.lowest_multiplicity if self.is_molecule else 1)

    def _starts_from_moments(self) -> bool:
        has_moments = self.atoms.get_initial_magnetic_moments().any() or self.atoms.has(STARTING_MAGNETISATION)
        return bool(has_moments and self.atoms.pbc.any() and self.finds_magnetisation)

    def take(self, stated: Mapping[str, Any], origin: str) -> None:
        """Refuses what contradicts an earlier source."""
        for key, value in electron_statements(stated, origin).items():
            if self.atoms.info.get(key, value) != value:
                raise BadInput(
                    f"{origin} has {key} {value}, but {self.origins[key]} has {self.atoms.info[key]}; "
                    f"make them agree (--{key} overrules a geometry file)"
                )
            self.origins.setdefault(key, origin)
            for frame in self.frames:
                frame.info[key] = value

    def _take_spin(self) -> None:
        """Programs mean the multiplicity or the unpaired electrons by it. The parity of the electrons tells which."""
        spin, origin = [frame.info.pop("spin") for frame in self.frames][0], self.origins.pop("spin")
        if spin != round(spin) or spin < 0 or (spin == 0 and self.lowest_multiplicity == 2):
            raise BadInput(f"{origin}: spin={spin} is no multiplicity of this system; give --multiplicity")
        is_multiplicity = (spin - self.lowest_multiplicity) % 2 == 0
        self.take({"multiplicity" if is_multiplicity else "uhf": spin}, f"spin={spin} in {origin}")

    def _take_from_atoms(self) -> None:
        """ASE's own formats state the electrons atom by atom."""
        origin, charge = self.origins["elements"], self.atoms.get_initial_charges().sum()
        if "charge" not in self.origins and round(charge) and abs(charge - round(charge)) < _ROUNDED:
            self.take({"charge": round(charge)}, f"the atoms' charges in {origin}")
            self.implied.add("charge")
        moments = self.atoms.get_initial_magnetic_moments()
        if self.origins.keys() & {"multiplicity", "spin"} or moments.ndim > 1 or self.multiplicity is None:
            return
        if (unpaired := round(abs(moments.sum()))) and (unpaired + 1 - self.lowest_multiplicity) % 2 == 0:
            self.take({"uhf": unpaired}, f"the magnetic moments in {origin}")
            self.implied.add("multiplicity")

    def settle(self) -> None:
        """After the last source has spoken."""
        self.is_settled = True
        self._take_from_atoms()
        if "spin" in self.origins:
            self._take_spin()
        electrons, multiplicity = self.atoms.numbers.sum() - self.charge, self.multiplicity
        if electrons < 0:
            raise BadInput(f"{self.origins['charge']}: a charge of {self.charge} is more than these atoms can have")
        if "multiplicity" not in self.origins:
            if multiplicity == 2 and "charge" not in self.origins and len(set(self.atoms.numbers)) > 1:
                warn(f"{electrons} electrons make a radical, and it is run as a doublet; for an ion, give --charge")
            return
        assert multiplicity is not None
        is_countable = electrons == round(electrons) and not (self.unread and "charge" not in self.origins)
        if not 0 < multiplicity <= electrons + 1 or (is_countable and (multiplicity - self.lowest_multiplicity) % 2):
            raise BadInput(
                f"{self.origins['multiplicity']}: {electrons:g} electrons cannot have a multiplicity of "
                f"{multiplicity}; check --charge and --multiplicity"
            )

    def _origin(self, name: str) -> str:
        unread = self.unread if name in ("charge", "multiplicity") else None
        return self.origins.get(name, unread or DEFAULT)

    def as_json(self) -> dict[str, dict[str, Any]]:
        atoms, fixed = self.atoms, fixed_mask(self.atoms, skip_others=True)
        values = {
            "elements": list(atoms.symbols),
            "masses": atoms.get_masses(),
            "positions": atoms.get_positions(),
            "cell": {"vectors": atoms.cell.array, "periodic": atoms.pbc, "variable": self.has_variable_cell},
            "fixed": {
                "atoms": np.flatnonzero(fixed.all(axis=1)),
                "coordinates": np.argwhere(fixed & ~fixed.all(axis=1, keepdims=True)),
                "held": [{"atoms": hold.atoms, "value": hold.value} for hold in holds_of(atoms)],
            },
            "charge": None if self.unread and "charge" not in self.origins else self.charge,
            "multiplicity": self.multiplicity,
        }
        return {name: {"value": value, "from": self._origin(name)} for name, value in values.items()}

    def as_text(self) -> str:
        atoms, values = self.atoms, {name: entry["value"] for name, entry in self.as_json().items()}
        fixed, masses = values["fixed"], atoms.get_masses()
        isotopes = np.flatnonzero(np.abs(masses - atomic_masses[atoms.numbers]) > 1e-3 * masses)
        sides, angles = (" ".join(f"{x:.5g}" for x in part) for part in atoms.cell.cellpar().reshape(2, 3))
        axes = "".join(axis for axis, is_periodic in zip("abc", atoms.pbc, strict=True) if is_periodic)
        constraints = [f"atoms {ranges(fixed['atoms'])}"] if len(fixed["atoms"]) else []
        constraints += [f"{'xyz'[axis]} of {atom}" for atom, axis in fixed["coordinates"]]
        constraints += [f"coordinate {held['atoms']}" for held in fixed["held"]]
        shown = {
            "elements": f"{atoms.get_chemical_formula()}, {len(atoms)} atoms",
            "masses": _some([f"{masses[index]:.4f} for atom {index}" for index in isotopes]) or "standard",
            "positions": "one geometry" if len(self.frames) == 1 else f"{len(self.frames)} geometries",
            "cell": f"{sides} Å, {angles} degrees, periodic along {axes}{', variable' * self.has_variable_cell}"
            if axes
            else "not periodic",
            "fixed": _some(constraints) or "nothing",
            "charge": "not known" if values["charge"] is None else f"{values['charge']:g}",
            "multiplicity": str(values["multiplicity"] or ("not known" if self.unread else "not fixed")),
        }
        width = max(map(len, shown.values()))
        rows = (f"  {name:13}{text:{width}}  from {self._origin(name)}" for name, text in shown.items())
        return "\n".join(["The system, with atoms counted from 0:", *rows])
