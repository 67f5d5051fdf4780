"""The loop of an ASE optimiser around an ask/tell search, which it keeps true to the atoms as they are now."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from numbers import Real
from os import PathLike
from typing import Any, ClassVar, NamedTuple

import numpy as np
from ase import Atoms
from ase.parallel import DummyMPI

from .._handle import Option
from .._library import Array
from ..errors import InvalidArgumentError, WrongStateError
from ..model import Model
from ..search import Search
from .cell import CellFreedom, geometry_of, place
from .conditions import Conditions, cache_state, computed_with, digest, drop_results
from .constraints import Hold, apply_holds, holds_of, same_holds
from .evaluation import (
    FAILURES,
    BatchCalculator,
    Record,
    copy_at,
    energy_and_forces,
    has_results,
    snapshot,
    true_calculator,
)
from .guide import checked_guide, guide_function
from .inherited import Inherited, force_norm
from .reporting import Logfile, Reporter
from .restart import Note, RestartFile
from .system import MODEL_OPTIONS, System, check_model, emptied, with_observations
from .workers import Workers, workers_of

_DEFAULT_FMAX = 0.05
_DEFAULT_STEPS = 1000
_OPTIONS_OF_A_RUN = ("tolerance", "max_calls")


class DrivenSearch(Search):
    """Notes the options set on it, so that they outlive it when the system changes."""

    given: dict[str, Option] | None = None

    def set(self, **options: Option) -> None:
        for name, value in options.items():
            if not isinstance(value, str | Real | np.bool_):
                raise InvalidArgumentError(f"{name}: must be a number or a text, not {type(value).__name__}")
            super().set(**{name: value})
            if self.given is not None:
                self.given[name] = value


class _State(NamedTuple):
    """All that the host can change between two force calls."""

    system: System
    conditions: Conditions
    holds: list[Hold]
    masses: list[float]
    positions: Array
    calculators: list[Any]
    caches: str
    """A calculator that was reset, or used elsewhere, may have hidden parameters that changed."""


class Driver(Reporter):
    """One step is one force call. `model` may hold earlier observations, and `guide` is a cheap calculator.

    With an `executor`, up to `workers` calls run side by side on it. Unknown keywords are search options.
    """

    _task: ClassVar[str]
    _heeds_masses: ClassVar[bool] = False
    _freedom = CellFreedom()
    search: Search
    _started_at: Array

    def __init__(
        self,
        restart: str | PathLike[str] | None = None,
        logfile: Logfile = "-",
        trajectory: Any = None,
        append_trajectory: bool = False,
        maxstep: float | None = None,
        *,
        loginterval: int = 1,
        master: bool | None = None,
        comm: Any = None,
        model: Model | None = None,
        guide: Any = None,
        executor: Executor | Workers | None = None,
        workers: int | None = None,
        **options: Option,
    ) -> None:
        # Other MPI ranks are then workers, and do not run this loop.
        comm = DummyMPI() if comm is None and executor is not None else comm
        super().__init__(logfile, trajectory, append_trajectory, loginterval, master, comm)
        if maxstep is not None and options.setdefault("max_step", maxstep) != maxstep:
            raise InvalidArgumentError("maxstep: is the option max_step too; give one of them")
        self.restart, self._restart_file = restart, None if restart is None else RestartFile(restart)
        self.fmax: float | None = None
        self.max_steps = 0
        if misplaced := [name for name in options if name in MODEL_OPTIONS]:
            raise InvalidArgumentError(f"{misplaced[0]}: is an option of the model; pass model=model_for(atoms, …)")
        self._options, self._record, self._guide = options, Record(), checked_guide(guide)
        self._workers = workers_of(executor, workers)
        self._busy: dict[int, Array] = {}
        self._given_model: Model | None = None
        self._given_conditions: Conditions | None = None
        if model is not None:
            check_model(model, self._template())
            self._given_model, self._given_conditions = model.copy(), computed_with.get(model)
        self._model_digest = "" if model is None else digest([model.get(name) for name in MODEL_OPTIONS])
        self._calls, self._has_run = 0, False
        self._shown_at: Array | None = None
        self._inherited: Inherited | None = None
        self._suspect: Array | None = None
        self._is_first_call = True
        self._known_wrong: set[float] = set()
        self._state = self._look()
        self._begin()

    @abstractmethod
    def _frames(self) -> Sequence[Atoms]:
        """The host's atoms that the search depends on."""

    @abstractmethod
    def _start(self, model: Model, previous: Search | None) -> Search:
        """A `DrivenSearch` from where the atoms are now. `previous` is the search that took them there, if one did."""

    @abstractmethod
    def _move_to_asked(self, x: Array, rank: int) -> Atoms:
        """Returns atoms, with a calculator, at the geometry that has this place among those still unanswered."""

    @abstractmethod
    def _settle(self) -> list[Atoms]:
        """Moves the atoms to the result so far, and returns the frames that end a trajectory."""

    @abstractmethod
    def _is_within(self, saved: Search) -> bool:
        """Whether the atoms are at some stage of a search from a restart file."""

    def _geometry(self, frame: Atoms) -> Array:
        return geometry_of(frame, self._freedom.is_variable)

    def _emptied(self, model: Model | None) -> Model:
        return emptied(model, self._template(), self._freedom)

    def _template(self) -> Atoms:
        """The frame whose elements, cell and constraints hold for all."""
        return self._frames()[0]

    def _calculator(self) -> Any:
        """The calculator that tests an earlier observation."""
        return self._frames()[0].calc

    def _aim(self) -> Any:
        """The arguments, besides the geometry, that set one search of these atoms apart from another."""
        return None

    def _calculators(self) -> list[Any]:
        """The calculators whose replacement or change ends the search."""
        return [frame.calc for frame in self._frames()]

    def _default_steps(self) -> int:
        return _DEFAULT_STEPS

    def _read_freedom(self) -> None:
        """Takes up what the host has changed in a cell filter."""

    def _after_call(self, atoms: Atoms) -> None:
        """Brings up to date whatever else an observer may read."""

    @property
    def model(self) -> Model:
        """A copy of the model with every observation so far; pass it as `model=` to the next search."""
        model = self.search.model()
        if self._state.conditions.calculators:
            computed_with[model] = self._state.conditions
        return model

    @property
    def advice(self) -> str:
        """Why the search stopped short, or why its saddle may not be the one that was meant; otherwise empty."""
        return self.search.advice

    @property
    def maxstep(self) -> float:
        """The option `max_step`."""
        return float(self.search.get("max_step"))

    @maxstep.setter
    def maxstep(self, length: float) -> None:
        self.search.set(max_step=length)

    def todict(self) -> dict[str, Any]:
        return {
            "type": "optimization",
            "optimizer": type(self).__name__,
            "restart": None if self.restart is None else str(self.restart),
            "maxstep": self.maxstep,
            "max_steps": self.max_steps,
            "fmax": self.fmax,
        }

    def converged(self) -> bool:
        """Whether the search has converged, and for the atoms as they are now."""
        if not self.search.converged or self._rests_on_inheritance():
            return False
        now = self._look()
        if self._change(now) or not self._is_held_alike(self._state, now):
            return False
        if not now.system.coincide(now.positions, self._state.positions):
            return False
        if not self._is_disturbed(now):
            return True
        inherited = Inherited(self.search.model(), now.system)
        known = inherited.nearest(self.search.x)
        atoms = self._answering(copy_at(self._template(), self.search.x, self._calculator()))
        answer = energy_and_forces(atoms, now.system.fixed)
        return inherited.is_repeated(known, *answer, self.search.get("tolerance"), self.search.get("norm"))

    def run(self, fmax: float | None = None, steps: int | None = None) -> bool:
        """Searches for at most `steps` force calls, and says whether it converged.

        `fmax` defaults to the option `tolerance`, or else 0.05. The option `max_calls` bounds all runs together;
        without it, `steps` defaults to 1000.
        """
        return list(self.irun(fmax, steps))[-1]

    def irun(self, fmax: float | None = None, steps: int | None = None) -> Iterator[bool]:
        """As `run`, yielding after each force call, or batch of them, whether the search has converged."""
        if steps is not None and not steps >= 0:
            raise InvalidArgumentError(f"steps: must not be negative, but is {steps}")
        fmax = float(self._options.get("tolerance", _DEFAULT_FMAX) if fmax is None else fmax)
        if not fmax >= 0:
            raise InvalidArgumentError(f"fmax: must not be negative, but is {fmax}")
        most = float(self._options.get("max_calls", self._default_steps()) if steps is None else steps)
        self.fmax, self.max_steps = fmax, self.nsteps + int(min(most, 1e15))
        self._tolerance_at_start, self._volume = self._options.get("tolerance"), self._template().cell.volume
        return self._loop()

    def _loop(self) -> Iterator[bool]:
        self._follow_changes(between_runs=True)
        self._has_run = True
        self._write([])
        try:
            while True:
                before = self._calls
                if not self._advance():
                    break
                if self._calls > before:
                    yield False
                    self._follow_changes(between_runs=False)
        except BaseException:
            self._forget_calls()
            # Whatever the host has done to the atoms since the last call stands.
            now = self._look()
            if not self._change(now) and np.array_equal(now.positions, self._state.positions):
                self._finish()
            raise
        self._finish()
        converged = self.search.converged and not self._rests_on_inheritance()
        stop = "unconfirmed" if self.search.converged and not converged else self.search.stop
        self._log(f"{stop} after {self._calls} force calls")
        if self._guide is not None:
            verdict = "" if self.search.get("guide_trusted") else "; it is not trusted"
            self._log(f"the guide was called {self.search.get('guide_calls')} times{verdict}")
        if self.advice and stop != "max_calls":
            self._log(self.advice)
        yield converged

    def _advance(self) -> bool:
        """Makes at most one batch of force calls, and says whether there is more to do."""
        room = self.max_steps - self.nsteps
        if "max_calls" in self._options:
            room = min(room, int(self._options["max_calls"]) - self._calls)
        if (tolerance := self._options.get("tolerance")) != self._tolerance_at_start:
            self.fmax, self._tolerance_at_start = float(self.search.get("tolerance")), tolerance
        assert self.fmax is not None
        Search.set(self.search, tolerance=self.fmax, max_calls=self.search.calls + max(room, 0))
        if self._freedom.cell_factor is not None and "stress_tolerance" not in self._options:
            # For a row of three components, at the volume of the run's start.
            Search.set(self.search, stress_tolerance=self.fmax * self._freedom.cell_factor / self._volume / 3**0.5)
        if self._inherited and self._suspect is not None and room > 0:
            suspect, self._suspect = self._suspect, None
            self._test_inherited(suspect)
            return True
        if self._evaluate_on(self._workers) if self._workers else self._evaluate_batch():
            return True
        is_stuck = self._inherited is not None and self.search.stop in ("stalled", "no_saddle", "energy_ceiling")
        if not (is_stuck or self._rests_on_inheritance()) or room <= 0:
            return False
        assert self._inherited is not None
        is_inherited = self._inherited.at(self.search.x) is not None
        return self._test_inherited(self.search.x if is_inherited else self._inherited.nearest(self.search.x).positions)

    def _evaluate_batch(self) -> bool:
        """Computes what the search asks for next. False if it has stopped."""
        calculators = [true for true in map(true_calculator, self._state.calculators) if true is not None]
        pool = calculators[0] if len(set(map(id, calculators))) == 1 else None
        batch = self.search.ask_batch(pool.workers if isinstance(pool, BatchCalculator) else 1)
        waiting = list(range(len(batch)))
        frames = [copy_at(self._template(), x, pool) for x in batch] if len(batch) > 1 else []
        for index in pool.calculate_batch(frames) if pool and frames else list(waiting):
            atoms = self._move_to_asked(batch[index], waiting.index(index))
            is_as_computed = not frames or np.array_equal(self._geometry(atoms), self._geometry(frames[index]))
            self._step(atoms if is_as_computed else frames[index], index)
            waiting.remove(index)
        return len(batch) > 0

    def _evaluate_on(self, workers: Workers) -> bool:
        """Gives every idle worker a geometry, and takes the first answers. False if the search has stopped."""
        if not self._busy:
            # This takes back the geometries that a killed or interrupted run has left out.
            asked = dict(enumerate(self.search.ask_batch(workers.count)))
        else:
            idle = sorted(set(range(workers.count)) - set(self._busy))
            asked = {worker: x for worker in idle if (x := self.search.ask_for(worker, workers.count)) is not None}
        for worker, x in list(asked.items()):
            atoms = self._move_to_asked(x, sum(other < worker for other in asked | self._busy))
            if has_results(atoms):
                self._step(atoms, worker)
                del asked[worker]
                continue
            workers.start(worker, copy_at(atoms, self._geometry(atoms), atoms.calc), self._state.system.fixed)
            self._busy[worker] = x
        if not self._busy:
            return self.search.stop == "running"
        self._state = self._look()
        for worker, answered in workers.finished():
            self._move_to_asked(self._busy.pop(worker), sum(other < worker for other in self._busy))
            self._step(answered, worker)
        return True

    def _answering(self, atoms: Atoms) -> Atoms:
        """The same atoms, after a worker has computed them if there are workers."""
        if self._workers is None or has_results(atoms):
            return atoms
        self._forget_calls()
        self._workers.start(0, atoms, self._state.system.fixed)
        while not (done := list(self._workers.finished())):
            pass
        return done[0][1]

    def _forget_calls(self) -> None:
        if self._workers is not None and self._busy:
            self._workers.forget()
            self._busy = {}

    def _step(self, atoms: Atoms, index: int) -> None:
        fixed = self._state.system.fixed
        try:
            energy, forces = energy_and_forces(atoms, fixed)
        except FAILURES as failure:
            self.search.tell_failure(index=index)
            self._log_step(f"calculation failed; backing off ({type(failure).__name__}: {failure})")
            self._count_call()
            self.nsteps += 1
            return
        finally:
            self._state = self._look()
        self.search.tell_forces(energy, forces, index=index)
        frame = snapshot(atoms, **self._record.add(atoms, energy, forces))
        self._count_call()
        x = self._geometry(atoms)
        if self._inherited and self._is_first_call and self._inherited.is_surprised_by(x, energy, forces):
            self._suspect = self._inherited.nearest(x).positions
        self._is_first_call = False
        self._after_call(atoms)
        if self._workers is not None and len(self._frames()) == 1:
            self._record.hand_back(self._frames()[0], may_be_unused=True)
        self._state = self._look()
        self._shown_at = self._state.positions
        try:
            is_held = self._state.holds or self._task == "scan" or self._freedom.is_variable
            fmax = self.search.get_array("history_forces")[-1] if is_held else force_norm(forces * ~fixed, 0)
            self._report_step(frame, energy + self._freedom.pressure * atoms.cell.volume, float(fmax))
            self._log_set_aside()
        finally:
            self.nsteps += 1

    def _log_set_aside(self) -> None:
        energies, flags = (self.search.get_array(f"history_{name}") for name in ("energies", "set_aside"))
        known, self._known_wrong = self._known_wrong, set(energies[flags > 0])
        for wrong in self._known_wrong - known:
            self._log(f"set aside: the observation of energy {wrong:.6f} contradicts its neighbours")

    def _count_call(self) -> None:
        self._calls += 1
        if self._restart_file and self.master:
            options = {name: value for name, value in self._options.items() if name not in _OPTIONS_OF_A_RUN}
            digests = self._origin, self._aim_digest(), self._model_digest
            note = Note(self._state.conditions, *digests, options, self._started_at.tolist())
            self._restart_file.write(self.search, note)

    def _finish(self) -> None:
        try:
            self.search.get("energy")
        except WrongStateError:
            frames = []
            if self.search.calls and len(self._frames()) == 1:
                place(self._frames()[0], self._started_at)
        else:
            frames = self._settle()
        self._state = self._look()
        if frames:
            is_shown = (
                len(frames) == 1
                and self._shown_at is not None
                and np.array_equal(self._shown_at, self._state.positions)
            )
            self._shown_at = self._state.positions
            self._report_result(frames, is_shown)

    def _look(self) -> _State:
        self._read_freedom()
        template = self._template()
        system, frames = System.of(template, self._freedom), self._frames()
        masses = template.get_masses().tolist() if self._heeds_masses else []
        calculators = [calculator for calculator in self._calculators() if calculator is not None]
        caches = repr([cache_state(calculator) for calculator in calculators])
        positions = np.array(list(map(self._geometry, frames)))
        conditions = Conditions.of(frames, calculators, self._freedom.is_variable)
        return _State(system, conditions, holds_of(template), masses, positions, calculators, caches)

    def _change(self, now: _State) -> str | None:
        return self._state.system.difference(now.system) or self._state.conditions.difference(now.conditions)

    def _is_held_alike(self, before: _State, now: _State) -> bool:
        """Other constraints, masses or pressures call for a new search, but leave the observations true."""
        is_pressed_alike = before.system.cell_options["pressure"] == now.system.cell_options["pressure"]
        return (
            is_pressed_alike and before.masses == now.masses and same_holds(before.holds, now.holds, self._template())
        )

    def _is_disturbed(self, now: _State) -> bool:
        before = self._state
        is_replaced = list(map(id, now.calculators)) != list(map(id, before.calculators))
        return is_replaced or now.caches != before.caches

    def _follow_changes(self, between_runs: bool) -> None:
        """Starts another search if the host has changed the system, or moved the atoms."""
        before, now = self._state, self._look()
        change, is_disturbed = self._change(now), self._is_disturbed(now)
        # An observer that wraps the atoms into the cell should not end a search at every step.
        is_same_place = np.array_equal if between_runs else now.system.coincide
        has_moved = not (is_same_place(now.positions, before.positions) and self._is_held_alike(before, now))
        self._state = now
        if not self._has_run:
            if change or has_moved or is_disturbed:
                self._begin()
            return
        if change or is_disturbed:
            self._record = Record()
        if before.conditions.difference(now.conditions):
            for calculator in filter(true_calculator, before.calculators):
                drop_results(calculator)
            self._state = self._look()
        if change:
            self._start_afresh(change, has_moved)
            return
        if has_moved:
            model = self.search.model()
            if change := System.of_model(model).difference(now.system):
                self._start_afresh(change, has_moved)
                return
            model.set(pressure=self._freedom.pressure)
            self._adopt(self._start(model, None), is_doubted=is_disturbed or self._inherited is not None)
        elif is_disturbed:
            self._doubt()

    def _begin(self) -> None:
        """The first search: that of the restart file, or one on the model given."""
        saved = self._restart_file.read(DrivenSearch) if self._restart_file else None
        if self._restart_file and getattr(self.comm, "size", 1) > 1:
            self.comm.barrier()
        argument, model, conditions = "model", self._given_model, self._given_conditions
        if saved:
            search, note = saved
            if (task := search.get("task")) != self._task:
                raise InvalidArgumentError(f"restart: {self.restart} holds a {task} search, not a {self._task} search")
            check_model(search.model(), self._template(), "restart")
            argument, conditions = "restart", note.conditions if note else None
            self._options.update({**(note.options if note else {}), **self._options})
            is_same_system = model is not None and not System.of_model(model).difference(
                System.of_model(search.model())
            )
            if model is not None and is_same_system and note and note.model != self._model_digest:
                saved, model = None, with_observations(model, search.model())
            else:
                if model is not None and is_same_system:
                    search._take_tail_of(model)
                model = search.model()
        self._calls = 0
        change = model and System.of_model(model).difference(self._state.system)
        if model is None or (change := change or (conditions and conditions.difference(self._state.conditions))):
            if model is not None and model.n_obs:
                warnings.warn(f"{argument}: its observations belong to {change}; starting without them", stacklevel=4)
            self._adopt(self._start(self._emptied(self._given_model or model), None), is_doubted=False)
        elif saved and self._can_resume(*saved):
            self._adopt(search, is_doubted=True, is_loaded=True)
            self._calls, self._origin = search.calls, note.origin if note else ""
            self._started_at = np.array(note.started_at) if note else self._started_at
        else:
            model.set(pressure=self._freedom.pressure)
            self._adopt(self._start(model, None), is_doubted=True)

    def _can_resume(self, saved: Search, note: Note | None) -> bool:
        if (note and note.aim != self._aim_digest()) or saved.model().get("pressure") != self._freedom.pressure:
            return False
        return (note is not None and note.origin == self._place()) or self._is_within(saved)

    def _aim_digest(self) -> str:
        holds = [hold[:2] if hold.method == "hold" and self._is_met(hold) else hold for hold in self._state.holds]
        return digest([self._aim(), holds, self._state.masses])

    def _is_met(self, hold: Hold) -> bool:
        """Whether the atoms have the value held, so that it makes no odds whether it was given."""
        if hold.value is None or not isinstance(hold.atoms, tuple) or len(hold.atoms) != 2:
            return hold.value is None
        return bool(np.isclose(self._template().get_distance(*hold.atoms, mic=True), hold.value, rtol=0, atol=1e-6))

    def _place(self) -> str:
        return digest(self._state.positions.round(6) + 0.0)

    def _start_afresh(self, change: str, has_moved: bool = False) -> None:
        self._log(f"earlier observations belong to {change}; starting without them")
        self._record = Record()
        previous = None if has_moved or self.search.calls == 0 else self.search
        started_at = self._started_at
        self._adopt(self._start(self._emptied(self._given_model), previous), is_doubted=False)
        if previous is not None:
            self._started_at = started_at

    def _adopt(self, search: Search, is_doubted: bool, is_loaded: bool = False) -> None:
        assert isinstance(search, DrivenSearch)
        self._forget_calls()
        # A band that has begun may have let its symmetry go.
        search.set(
            **{name: value for name, value in self._options.items() if name != "symmetry_tolerance" or not is_loaded}
        )
        if not is_loaded:
            apply_holds(search, holds_of(self._template()))
            if self._heeds_masses:
                search.set_array("masses", self._template().get_masses())
        search.set_guide(None if self._guide is None else guide_function(self._guide, self._template()))
        search.given, self.search = self._options, search
        self._state = self._look()
        self._origin, self._started_at = self._place(), self._state.positions[0]
        self._inherited = self._suspect = None
        if is_doubted:
            self._doubt()

    def _doubt(self) -> None:
        """Takes the observations so far on trust, until a call surprises or a result would rest on them alone."""
        model = self.search.model()
        if model.n_obs == 0:
            return
        self._inherited, self._is_first_call = Inherited(model, self._state.system), True
        if self.search.calls == 0:
            # A search does not ask for a starting point that it knows. Prefer one that costs nothing to test.
            known = [frame for frame in self._frames() if self._inherited.at(self._geometry(frame))]
            self._suspect = self._geometry(max(known, key=has_results)) if known else None

    def _rests_on_inheritance(self) -> bool:
        return self._inherited is not None and self.search.converged and self._inherited.at(self.search.x) is not None

    def _test_inherited(self, positions: Array) -> bool:
        """Computes an earlier observation again, and drops them all if it differs. False if the calculation failed."""
        assert self._inherited is not None
        positions, fixed = positions.reshape(-1, 3), self._state.system.fixed
        known = self._inherited.nearest(positions)
        there = (frame for frame in self._frames() if np.array_equal(self._geometry(frame), positions))
        calculator = next((frame.calc for frame in there if true_calculator(frame.calc) is frame.calc), None)
        atoms = copy_at(self._template(), positions, calculator or self._calculator())
        is_free = has_results(atoms)
        try:
            energy, forces = energy_and_forces(atoms := self._answering(atoms), fixed)
        except FAILURES as failure:
            self._log_step(f"calculation failed ({type(failure).__name__}: {failure})")
            self._calls, self.nsteps = self._calls + 1, self.nsteps + 1
            return False
        finally:
            self._state = self._look()
        if not is_free:
            self._log_step(f"{energy:15.6f} {force_norm(forces * ~fixed, 0):15.6f}  repeats an earlier observation")
            self._calls, self.nsteps = self._calls + 1, self.nsteps + 1
        if self._inherited.is_repeated(known, energy, forces, self.search.get("tolerance"), self.search.get("norm")):
            self._inherited = None
        else:
            self._start_afresh("another calculator, or other parameters of it")
        self._record.add(atoms, energy, forces)
        return True
