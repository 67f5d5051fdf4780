"""The surrogate model."""

from __future__ import annotations

from ctypes import byref, c_double, c_int64
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._handle import Option, Saveable
from ._library import Array, flags, reals, rows
from .errors import InvalidArgumentError


class Prediction(NamedTuple):
    energy: float
    gradient: Array
    """In the shape of the geometry asked about."""
    variance: float | None
    """Of the energy, if it was asked for."""

    @property
    def forces(self) -> Array:
        return -self.gradient


class Model(Saveable):
    """A Gaussian process on energies and gradients. Predictions reflect every observation added so far.

    `cell` holds a lattice vector per row, `pbc` says which are periodic, and `fixed` is a mask over atoms or
    over coordinates. Other keywords are options.
    """

    _kind = "model"

    def __init__(
        self,
        atomic_numbers: ArrayLike,
        *,
        cell: ArrayLike | None = None,
        pbc: ArrayLike = True,
        fixed: ArrayLike | None = None,
        **options: Option,
    ) -> None:
        numbers = reals("atomic_numbers", atomic_numbers)
        if not np.array_equal(numbers, np.clip(numbers, -(2**31), 2**31 - 1).round()):
            raise InvalidArgumentError("atomic_numbers: must be whole numbers from 1 to 118")
        self._open("chemgp_model_new", numbers.size, numbers.astype(np.int32))
        self.set(**options)
        if cell is not None:
            self.set_cell(cell, pbc)
        if fixed is not None:
            self.set_fixed(fixed)

    @classmethod
    def cartesian(cls, dimension: int, **options: Option) -> Model:
        """A model of a function of plain coordinates."""
        model = cls.__new__(cls)._open("chemgp_model_new_cartesian", int(dimension))
        model.set(**options)
        return model

    def copy(self) -> Model:
        return Model.__new__(Model)._open("chemgp_model_clone", parent=self)

    @property
    def dimension(self) -> int:
        return int(self.get("dimension"))

    @property
    def n_obs(self) -> int:
        return int(self.get("n_obs"))

    def set_cell(self, cell: ArrayLike, pbc: ArrayLike = True) -> None:
        self._call("set_cell", reals("cell", cell, 9), flags("pbc", np.broadcast_to(pbc, 3)))

    def set_fixed(self, fixed: ArrayLike) -> None:
        mask = flags("fixed", fixed)
        self._call("set_fixed", mask.size, mask)

    def set_symmetry(self, permutations: ArrayLike | None = None, matrices: ArrayLike | None = None) -> None:
        """Averages the kernel over the group that these operations generate; with neither, removes the symmetry.

        Operation k takes atom i of the image from atom `permutations[k][i]`, and turns it by `matrices[k]`.
        """
        atoms, n = self.get("n_atoms"), self.dimension
        indices = None if permutations is None else rows("permutations", permutations, atoms or n).astype(np.int64)
        turns = None if matrices is None else reals("matrices", matrices).reshape(-1, 9 if atoms else n * n)
        counts = {len(part) for part in (indices, turns) if part is not None}
        if len(counts) > 1:
            raise InvalidArgumentError("matrices: there must be one for each permutation")
        self._call("set_symmetry", max(counts, default=0), n, indices, turns)

    def reduced(self, dimension: int = 0) -> Model:
        """A model that depends only on the active subspace of the gradients; 0 chooses its dimension."""
        return Model.__new__(Model)._open("chemgp_model_reduce", int(dimension), parent=self)

    def covariance_times(self, vectors: ArrayLike, derivative: int | None = None) -> Array:
        """The observations' covariance, or its derivative by one log length scale, times each row of `vectors`."""
        block, products = rows("vectors", vectors, self.get("n_equations")), np.empty(np.shape(vectors))
        self._call("covariance_times", -1 if derivative is None else int(derivative), *block.shape, block, products)
        return products

    def log_determinant(self, *, hessian: bool = False) -> tuple[Array, Array, Array | None]:
        """Estimates ln |K| with its derivatives by the logarithms of the length scales and of the two noises.

        Index 0 of each result holds the values, and index 1 their standard errors.
        """
        count = self.get_array("length_scales").size + 2
        results = np.empty(2), np.empty((2, count)), np.empty((2, count, count)) if hessian else None
        self._call("log_determinant", count, *results)
        return results

    def add_obs(self, x: ArrayLike, energy: float, gradient: ArrayLike) -> None:
        x = reals("x", x, self.dimension)
        self._call("add_obs", x.size, x, float(energy), reals("gradient", gradient, x.size))

    def add_obs_forces(self, x: ArrayLike, energy: float, forces: ArrayLike) -> None:
        x = reals("x", x, self.dimension)
        self._call("add_obs_forces", x.size, x, float(energy), reals("forces", forces, x.size))

    def add_energy(self, x: ArrayLike, energy: float) -> None:
        x = reals("x", x, self.dimension)
        self._call("add_energy", x.size, x, float(energy))

    def add_batch(
        self,
        x: ArrayLike,
        energies: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        known: ArrayLike | None = None,
    ) -> None:
        """Adds a geometry per row of `x`, or none if one is refused. `known` masks the gradients' components."""
        x = rows("x", x, self.dimension)
        self._call(
            "add_batch",
            *x.shape,
            x,
            None if energies is None else reals("energies", energies, len(x)),
            None if gradients is None else reals("gradients", gradients, x.size),
            None if known is None else flags("known", known, x.size),
        )

    def observation(self, index: int) -> tuple[Array, float, Array]:
        """The geometry, energy and gradient of one observation; NaN where not observed."""
        x, energy, gradient = np.empty(self.dimension), c_double(), np.empty(self.dimension)
        self._call("get_obs", int(index), x.size, x, byref(energy), gradient)
        return x, energy.value, gradient

    def nearest(self, x: ArrayLike) -> int:
        """The index of the observation nearest to `x`, among those with an energy if any has one."""
        x, index = reals("x", x, self.dimension), c_int64()
        self._call("get_nearest", x.size, x, byref(index))
        return index.value

    def train_fps(self, subset_size: int = 0) -> None:
        """Trains the hyperparameters on a farthest-point subset; 0 means the option `fps_history`."""
        self._call("train_fps", int(subset_size))

    def train(self) -> None:
        """Trains the hyperparameters on every observation; large problems without a factorisation."""
        self._call("train")

    def train_per_bead(self, images: ArrayLike, per_bead: int) -> None:
        images = rows("images", images, self.dimension)
        self._call("train_per_bead", *images.shape, images, int(per_bead))

    @property
    def subset(self) -> NDArray[np.int64]:
        """The observations that the last training used."""
        indices: NDArray[np.int64] = self._sized("get_subset", np.int64)
        return indices

    def _predict(self, function: str, x: ArrayLike, variance: bool) -> Prediction:
        x = reals("x", x)
        energy, gradient, spread = c_double(), np.empty_like(x), c_double()
        self._call(function, x.size, x, byref(energy), gradient, byref(spread) if variance else None)
        return Prediction(energy.value, gradient, spread.value if variance else None)

    def predict(self, x: ArrayLike, *, variance: bool = False) -> Prediction:
        return self._predict("predict", x, variance)

    def predict_rff(self, x: ArrayLike, *, variance: bool = False) -> Prediction:
        """As `predict`, on random Fourier features."""
        return self._predict("predict_rff", x, variance)

    def predict_batch(self, x: ArrayLike, *, variance: bool = False) -> tuple[Array, Array, Array | None]:
        """Energies, gradients and perhaps variances, for a geometry per row of `x`."""
        points = rows("x", x, self.dimension)
        energies, gradients = np.empty(len(points)), np.empty(np.shape(x))
        variances = np.empty(len(points)) if variance else None
        self._call("predict_batch", *points.shape, points, energies, gradients, variances)
        return energies, gradients, variances

    def hessian(self, x: ArrayLike) -> Array:
        x = reals("x", x, self.dimension)
        hessian = np.empty((x.size, x.size))
        self._call("predict_hessian", x.size, x, hessian)
        return hessian

    def hessian_times(self, x: ArrayLike, vector: ArrayLike) -> Array:
        x = reals("x", x)
        product = np.empty_like(x)
        self._call("predict_hessian_times", x.size, x, reals("vector", vector, x.size), product)
        return product

    def gradient_variance(self, x: ArrayLike) -> Array:
        x = reals("x", x)
        variances = np.empty_like(x)
        self._call("predict_gradient_variance", x.size, x, variances)
        return variances

    def lower_confidence_bound(self, x: ArrayLike, kappa: float = 2.0) -> float:
        x, bound = reals("x", x), c_double()
        self._call("predict_lcb", x.size, x, float(kappa), byref(bound))
        return bound.value
