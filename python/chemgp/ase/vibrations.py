"""Normal modes and rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from .._handle import Option
from .._library import Array
from ..errors import InvalidArgumentError
from ..model import Model
from ..search import Rate, Search
from ..thermo import Thermochemistry
from .driver import DrivenSearch
from .optimisers import OneGeometry
from .system import multiplicity_of

if TYPE_CHECKING:
    from ase.vibrations import VibrationsData


class Vibrations(OneGeometry):
    """The normal modes of atoms at a stationary point, or of those in `indices`, from one call for each mode."""

    _task, _heeds_masses = "vibrations", True

    def __init__(self, atoms: Atoms, indices: ArrayLike | None = None, *arguments: Any, **keywords: Any) -> None:
        self.indices = None if indices is None else np.array(indices)
        super().__init__(atoms, *arguments, **keywords)

    def _aim(self) -> Any:
        return self.indices

    def _default_steps(self) -> int:
        return super()._default_steps() + 3 * len(self.atoms)

    def _start(self, model: Model, previous: Search | None) -> Search:
        centre = self.atoms.positions if previous is None else self._started_at
        return DrivenSearch.vibrations(model, centre, self.indices)

    def _rests_on_inheritance(self) -> bool:
        # The centre is always inherited, but new calls beside it would have been a surprise.
        return self._is_first_call and super()._rests_on_inheritance()

    def _doubt(self) -> None:
        super()._doubt()
        self._suspect = None

    @property
    def frequencies(self) -> Array:
        """In 1/cm, rising; negative for imaginary. Rigid motions are left out."""
        return self.search.get_array("frequencies")

    @property
    def frequency_errors(self) -> Array:
        """An estimate of each frequency's error, in 1/cm."""
        return self.search.get_array("frequency_errors")

    @property
    def modes(self) -> Array:
        """For each frequency, a Cartesian displacement of unit length."""
        return self.search.get_array("modes").reshape(-1, len(self.atoms), 3)

    @property
    def order(self) -> int:
        """How many frequencies are imaginary."""
        return int(self.search.get("order"))

    @property
    def zero_point_energy(self) -> float:
        return float(self.search.get("zero_point_energy"))

    def thermochemistry(self, temperature: float = 298.15, **conditions: Option) -> Thermochemistry:
        """Of an ideal gas if the atoms are a free molecule, and otherwise of harmonic vibrations.

        The conditions are the options `standard_state`, `multiplicity`, `symmetry_number` and `quasi_rrho`.
        """
        if unknown := conditions.keys() - {"standard_state", "multiplicity", "symmetry_number", "quasi_rrho"}:
            raise InvalidArgumentError(f"{unknown.pop()}: is no condition of thermochemistry")
        defaults = {"multiplicity": multiplicity_of(self.atoms), "symmetry_number": 0}
        options = {name: self._options.get(name, value) for name, value in defaults.items()} | conditions
        search = Search.from_bytes(self.search.to_bytes())
        search.set(temperature=temperature, **options)
        return Thermochemistry(*map(search.get, Thermochemistry._fields))

    def rate(self, saddle: Vibrations, temperature: float) -> Rate:
        """The classical harmonic prefactor and rate constant from this minimum over a saddle, at a temperature in K."""
        return self.search.rate(saddle.search, temperature)

    def get_vibrations(self) -> VibrationsData:
        """ASE's own form, in which rigid motions and coordinates that are held have a frequency of zero."""
        # It takes seconds to import.
        from .vibrations_data import ExactZeros

        count, is_mobile = len(self.atoms), ~self._state.system.fixed.all(axis=1)
        indices = np.flatnonzero(is_mobile) if self.indices is None else np.sort(self.indices, axis=None)
        hessian = self.search.get_array("hessian").reshape(count, 3, count, 3)[indices][:, :, indices]
        return ExactZeros(self.atoms.copy(), hessian, indices=indices)
