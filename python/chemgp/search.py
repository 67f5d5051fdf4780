"""Ask/tell searches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from ctypes import byref, c_double, c_int32, c_int64
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._declarations import CHEMGP_GIVEN_GUESS, CHEMGP_GIVEN_REACTANT, CHEMGP_RUNNING
from ._handle import POTENTIAL_CALLBACK, Callback, Option, Saveable
from ._library import Array, reals, rows
from .errors import EvaluationFailed, InvalidArgumentError, WrongStateError
from .model import Model


class Rate(NamedTuple):
    """Of harmonic transition-state theory, in 1/s."""

    prefactor: float
    constant: float


def _indices(atoms: ArrayLike | None, argument: str = "atoms") -> tuple[int, Any]:
    if atoms is None:
        return 0, None
    given = np.ravel(atoms)
    if given.size and (given.dtype.kind not in "iu" or np.abs(given).max() >= 2**31):
        raise InvalidArgumentError(f"{argument}: must be whole numbers that count atoms from 0")
    return given.size, np.ascontiguousarray(given, dtype=np.int32)


def _change(given: str, forming: ArrayLike, breaking: ArrayLike) -> list[Any]:
    codes = {"reactant": CHEMGP_GIVEN_REACTANT, "guess": CHEMGP_GIVEN_GUESS}
    if given not in codes:
        raise InvalidArgumentError(f"given: must be 'reactant' or 'guess', not {given!r}")
    arguments = [codes[given]]
    for name, pairs in ("forming", forming), ("breaking", breaking):
        listed = np.array(pairs, dtype=object)
        if listed.size and listed.shape[-1:] != (2,) or any(map(np.ndim, listed.ravel())):
            raise InvalidArgumentError(f"{name}: must be pairs of atoms, such as [(0, 4)]")
        count, atoms = _indices(pairs, name)
        arguments += [count // 2, atoms]
    return arguments


class Search(Saveable):
    """A search on a copy of a model. Make one with a class method, such as `minimum`, `saddle` or `band`.

    Geometries come back flat. Keywords are options.
    """

    _kind = "search"

    @classmethod
    def _start(cls, kind: str, model: Model, options: dict[str, Option], *arguments: Any) -> Search:
        search = cls.__new__(cls)._open(f"chemgp_search_new_{kind}", *arguments, parent=model)
        search.set(**options)
        return search

    @classmethod
    def minimum(cls, model: Model, x: ArrayLike, **options: Option) -> Search:
        x = reals("x", x)
        return cls._start("minimum", model, options, x.size, x)

    @classmethod
    def saddle(cls, model: Model, x: ArrayLike, direction: ArrayLike | None = None, **options: Option) -> Search:
        x = reals("x", x)
        return cls._start(
            "saddle", model, options, x.size, x, None if direction is None else reals("direction", direction, x.size)
        )

    @classmethod
    def saddle_from_minimum(
        cls, model: Model, minimum: ArrayLike, displacement: ArrayLike, **options: Option
    ) -> Search:
        x = reals("minimum", minimum)
        return cls._start("saddle_from_minimum", model, options, x.size, x, reals("displacement", displacement, x.size))

    @classmethod
    def band(cls, model: Model, path: ArrayLike, **options: Option) -> Search:
        """`path` has an image per row. Two rows are the ends, which are joined by the option `images`."""
        path = rows("path", path, model.dimension)
        return cls._start("band", model, options, *path.shape, path)

    @classmethod
    def bayesian(cls, model: Model, lower: ArrayLike, upper: ArrayLike, **options: Option) -> Search:
        """Bayesian optimisation of a function of plain coordinates within a box. It runs until `max_calls`."""
        lower = reals("lower", lower)
        return cls._start("bayesian", model, options, lower.size, lower, reals("upper", upper, lower.size))

    @classmethod
    def reaction_path(
        cls, model: Model, saddle: ArrayLike, direction: ArrayLike | None = None, **options: Option
    ) -> Search:
        """Steepest descent in mass-weighted coordinates to both minima. The last image lies along `direction`."""
        x = reals("saddle", saddle)
        return cls._start(
            "path", model, options, x.size, x, None if direction is None else reals("direction", direction, x.size)
        )

    @classmethod
    def vibrations(cls, model: Model, x: ArrayLike, atoms: ArrayLike | None = None, **options: Option) -> Search:
        """The normal modes at a stationary point, of `atoms` or else of all that are free."""
        x = reals("x", x)
        return cls._start("vibrations", model, options, x.size, x, *_indices(atoms))

    @classmethod
    def scan(cls, model: Model, x: ArrayLike, atoms: ArrayLike, values: ArrayLike, **options: Option) -> Search:
        """A relaxed scan of the distance, angle or torsion of two, three or four atoms. Angles are in degrees."""
        x, values = reals("x", x), reals("values", values)
        return cls._start("scan", model, options, x.size, x, *_indices(atoms), values.size, values)

    @classmethod
    def scan_several(
        cls,
        model: Model,
        x: ArrayLike,
        atoms: Sequence[ArrayLike],
        values: Sequence[ArrayLike],
        grid: bool = False,
        **options: Option,
    ) -> Search:
        """A scan of several coordinates, with the atoms and the values of each: together, or over every combination."""
        x, lists = reals("x", x), [reals("values", each).ravel() for each in values]
        if len(lists) != len(atoms) or not lists:
            raise InvalidArgumentError("values: must have one list for each coordinate")
        padded = np.full((len(atoms), 4), -1, dtype=np.int32)
        for row, (count, own) in zip(padded, map(_indices, atoms), strict=True):
            if not 2 <= count <= 4 or own.min() < 0:
                raise InvalidArgumentError("atoms: each coordinate has two, three or four, counted from 0")
            row[:count] = own
        counts = np.array([each.size for each in lists], dtype=np.int64)
        coordinates = len(lists), padded, counts, np.concatenate(lists), int(grid)
        return cls._start("scan_several", model, options, x.size, x, *coordinates)

    @classmethod
    def reaction(cls, model: Model, images: ArrayLike, /, **options: Option) -> Search:
        """A reaction's whole job, from a guess for the saddle, or from rows that go from reactant to product."""
        images = rows("images", images, model.dimension)
        return cls._start("reaction", model, options, *images.shape, images)

    @classmethod
    def reaction_from_bonds(
        cls,
        model: Model,
        x: ArrayLike,
        forming: ArrayLike = (),
        breaking: ArrayLike = (),
        given: str = "reactant",
        **options: Option,
    ) -> Search:
        """The same from the pairs of atoms whose bonds form and break. `x` is the "reactant" or a "guess"."""
        x = reals("x", x)
        return cls._start("reaction_from_bonds", model, options, x.size, x, *_change(given, forming, breaking))

    @classmethod
    def saddle_from_bonds(
        cls,
        model: Model,
        x: ArrayLike,
        forming: ArrayLike = (),
        breaking: ArrayLike = (),
        given: str = "reactant",
        **options: Option,
    ) -> Search:
        """As `reaction_from_bonds`, but it ends at the saddle."""
        x = reals("x", x)
        return cls._start("saddle_from_bonds", model, options, x.size, x, *_change(given, forming, breaking))

    @classmethod
    def process(cls, model: Model, minimum: ArrayLike, displacement: ArrayLike, **options: Option) -> Search:
        """The saddle that a push leads to, with both its minima."""
        x = reals("minimum", minimum)
        return cls._start("process", model, options, x.size, x, reals("displacement", displacement, x.size))

    @classmethod
    def exploration(cls, model: Model, minimum: ArrayLike, atoms: ArrayLike | None = None, **options: Option) -> Search:
        """The distinct processes that random pushes lead to, around `atoms` or else the least coordinated."""
        x = reals("minimum", minimum)
        return cls._start("exploration", model, options, x.size, x, *_indices(atoms))

    def hold(self, atoms: ArrayLike, value: float | None = None) -> None:
        """Holds a distance, or an angle or torsion in degrees, at `value` or else as it is. Call it before `ask`."""
        self._call("hold", *_indices(atoms), None if value is None else reals("value", [value], 1))

    def hold_to_line(self, atom: int, direction: ArrayLike) -> None:
        self._call("hold_to_line", int(_indices([atom])[1][0]), reals("direction", direction, 3))

    def hold_to_plane(self, atom: int, normal: ArrayLike) -> None:
        self._call("hold_to_plane", int(_indices([atom])[1][0]), reals("normal", normal, 3))

    def set_guide(self, evaluate: Callable[[Array], tuple[float, ArrayLike]] | None) -> None:
        """Gives it a cheap potential, so that true forces have only the difference to teach; None removes it.

        `evaluate` is as for `run`. A checkpoint holds no functions, so set it again after loading.
        """
        if evaluate is not None and not callable(evaluate):
            raise InvalidArgumentError(f"guide: must be a function of the geometry, not {evaluate!r}")

        def fill(n: int, x: Any, energy: Any, gradient: Any, _: object) -> int:
            assert evaluate is not None
            try:
                found = evaluate(np.ctypeslib.as_array(x, (n,)).copy())
            except EvaluationFailed:
                return 1
            energy[0], np.ctypeslib.as_array(gradient, (n,))[:] = (
                found[0],
                reals("guide's gradient", found[1], n).ravel(),
            )
            return 0

        callback, before = Callback(POTENTIAL_CALLBACK, fill) if evaluate else None, self._callbacks
        # The library tries it at once if it has had one before.
        self._callbacks = {**before, "guide": callback}
        try:
            self._call("set_guide", callback.pointer if callback else None, None)
        except BaseException:
            self._callbacks = before
            raise

    def rate(self, saddle: Search, temperature: float) -> Rate:
        """From these vibrations of a minimum and those of a saddle, at a temperature in K."""
        prefactor, constant = c_double(), c_double()
        self._call("get_rate", saddle._live(), float(temperature), byref(prefactor), byref(constant))
        return Rate(prefactor.value, constant.value)

    def ask(self) -> Array | None:
        """The next geometry to evaluate, or None once the search has stopped."""
        x, stop = np.empty(self.get("dimension")), c_int32()
        self._call("ask", x.size, x, byref(stop))
        return x if stop.value == CHEMGP_RUNNING else None

    def ask_batch(self, workers: int) -> Array:
        """Up to `workers` geometries, one per row; none once the search has stopped. Tell each by its `index`."""
        x, count = np.empty((max(int(workers), 0), self.get("dimension"))), c_int64()
        self._call("ask_batch", int(workers), x.shape[1], x, byref(count), None)
        return x[: count.value]

    def ask_for(self, worker: int, workers: int) -> Array | None:
        """One worker's next geometry, while the others' calls are still out. Tell it with `index=worker`.

        None means that it has to wait for another's answer, or that the search has stopped.
        """
        x, has_work = np.empty(self.get("dimension")), c_int32()
        self._call("ask_for", int(worker), int(workers), x.size, x, byref(has_work), None)
        return x if has_work.value else None

    def _tell(self, function: str, index: int | None, *arguments: Any) -> None:
        if index is None:
            self._call(function, *arguments)
        else:
            self._call(f"{function}_at", int(index), *arguments)

    def tell(self, energy: float, gradient: ArrayLike, *, index: int | None = None) -> None:
        gradient = reals("gradient", gradient)
        self._tell("tell", index, gradient.size, float(energy), gradient)

    def tell_forces(self, energy: float, forces: ArrayLike, *, index: int | None = None) -> None:
        forces = reals("forces", forces)
        self._tell("tell_forces", index, forces.size, float(energy), forces)

    def tell_failure(self, *, index: int | None = None) -> None:
        """Says that the geometry could not be evaluated. The search backs off and goes on."""
        self._tell("tell_failure", index)

    def run(self, evaluate: Callable[[Array], tuple[float, ArrayLike]]) -> str:
        """Asks and tells until the search stops, and says why it did.

        `evaluate` returns the energy and its gradient, or raises `EvaluationFailed`. Any other exception passes
        through and leaves the search whole.
        """
        while (x := self.ask()) is not None:
            try:
                energy, gradient = evaluate(x)
            except EvaluationFailed:
                self.tell_failure()
            else:
                self.tell(energy, gradient)
        return self.stop

    def has(self, name: str) -> bool:
        """Whether `get` has this result yet."""
        try:
            self.get(name)
        except WrongStateError:
            return False
        return True

    def model(self) -> Model:
        """A copy of the model with every observation so far, from which another search can start."""
        return Model.__new__(Model)._open("chemgp_search_get_model", parent=self)

    @property
    def stop(self) -> str:
        """Why the search ended as of the last ask, or "running"."""
        return str(self.get("stop"))

    @property
    def advice(self) -> str:
        """Why the search stopped short and what to do about it, in one sentence; otherwise empty."""
        return str(self.get("advice"))

    @property
    def converged(self) -> bool:
        return self.stop == "converged"

    @property
    def calls(self) -> int:
        return int(self.get("calls"))

    @property
    def x(self) -> Array:
        """The result so far: the minimum, the saddle, or the top of the band."""
        return self.get_array("x")

    @property
    def energy(self) -> float:
        return float(self.get("energy"))

    @property
    def mode(self) -> Array:
        return self.get_array("mode")

    @property
    def curvature(self) -> float:
        return float(self.get("curvature"))

    @property
    def path(self) -> Array:
        return self.get_array("path").reshape(-1, self.get("dimension"))

    @property
    def profile(self) -> tuple[Array, Array]:
        """The energy of each image of a band, and its standard deviation."""
        return self.get_array("path_energies"), self.get_array("path_deviations")
