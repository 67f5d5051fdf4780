"""One run of the command, from its arguments to its exit status."""

from __future__ import annotations

import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ase import Atoms
from ase.geometry import cell_to_cellpar
from ase.units import GPa

from .._library import version
from ..ase.cell import results_of
from ..ase.conditions import digest
from ..ase.evaluation import copy_at, snapshot
from ..ase.system import MODEL_OPTIONS
from ..errors import ChemGPError, WrongStateError
from ..plots import plot_convergence
from .files import Files
from .geometry import bonds_of, system_of_job
from .jobs import JOBS, Report, result_of
from .ledger import Call, Ledger
from .outcomes import BadInput, Exit, NoForces, Signalled
from .reaction import reaction
from .source import Source
from .sources import check_source, open_source
from .stages import Stages
from .variable_cell import model_options

# What a terminal or a queue sends.
_ENDING = [each for each in signal.Signals if each.name[3:] in ("INT", "TERM", "HUP", "USR1", "USR2", "XCPU")]
_SHELL_SIGNAL_OFFSET, _SIGPIPE = 128, 13
# In eV/Å: the loosest force at which a search is commonly stopped.
_STATIONARY = 0.05
_UNITS = {"barrier": "eV", "energy": "eV", "force": "eV/Å", "curvature": "eV/Å²"}
_UNITS |= {"order": "imaginary frequencies", "pushes": "", "enthalpy": "eV", "volume": "Å³"}


@contextmanager
def _signals_raise() -> Iterator[None]:
    def end(number: int, _: object) -> None:
        # A second signal must not cut the cleaning up short.
        for each in _ENDING:
            signal.signal(each, lambda *_: None)
        raise Signalled(number)

    # One that is ignored, as under nohup, stays so.
    before = {number: signal.signal(number, end) for number in _ENDING if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _identity(arguments: Namespace, frames: list[Atoms]) -> str:
    """Of all that makes this another job, with a checkpoint of its own."""
    systems = [
        (
            each.numbers,
            each.positions.round(8) + 0.0,
            each.cell.array,
            each.pbc,
            each.info,
            each.constraints,
            each.arrays,
        )
        for each in frames
    ]
    aim = [getattr(arguments, name, None) for name in ("job", "images", "atoms", "first", "last", "points")]
    if len(arguments.scanned) == 1:
        aim[2:] = [each[0] if each else None for each in (arguments.scanned, *aim[3:])]
    elif arguments.scanned or bonds_of(arguments):
        aim += [arguments.scanned, getattr(arguments, "grid", None), bonds_of(arguments)]
    if of_cell := model_options(arguments) or arguments.keep_symmetry:
        aim += [of_cell, arguments.keep_symmetry]
    of_model = {name: value for name, value in arguments.option if name in MODEL_OPTIONS}
    return digest([systems, aim, of_model, arguments.calculator, dict(arguments.set)])


def _print_results(results: dict[str, Any]) -> None:
    for name, value in results.items():
        if (unit := _UNITS.get(name.split("_")[-1])) is not None:
            digits = 10 if name in ("energy", "enthalpy") else 5
            print(f"{name.replace('_', ' ')}: {value:.{digits}g} {unit}")
        elif name == "stress":
            print(f"largest stress beside the pressure: {value / GPa:.3g} GPa")
        elif name == "cell":
            print("cell lengths in Å, and angles:", *(f"{each:.4f}" for each in cell_to_cellpar(value)))
        elif name == "frequencies":
            print("frequencies in 1/cm:", *(f"{abs(each):.1f}{'i' * bool(each < 0)}" for each in value))
        elif name == "soft_modes" and value:
            print(f"soft modes: {value}, whose frequencies cannot be told from zero")
        elif name == "processes":
            for process in value:
                aside = "" if process["is_connected"] else ", from another minimum"
                print(f"process: {process['barrier']:.4f} eV, and {process['reverse_barrier']:.4f} eV back{aside}")


class _Run:
    def __init__(self, arguments: Namespace) -> None:
        check_source(arguments)
        self.arguments, self.record = arguments, system_of_job(arguments)
        self.frames, self.files = self.record.frames, Files(arguments, self.record)
        self.report = Report()

    def _frame(self, call: Call) -> Atoms:
        return snapshot(copy_at(self.template, call.positions, None), **results_of(self.template, *call.answer))

    def execute(self) -> Exit:
        arguments, files = self.arguments, self.files
        with (
            files.claimed(_identity(arguments, self.frames), arguments.fresh) as folder,
            closing(open_source(arguments, self.record, files.folder)) as source,
        ):
            self.template, self.system = self.record.atoms.copy(), self.record.as_json()
            print(self.record.as_text(), f"Forces come from {self._calculator()}.", sep="\n", flush=True)
            files.warn_of_lost_state()
            ledger = Ledger(
                folder / "calls.jsonl",
                source,
                lambda call: files.write_trajectory([self._frame(call)], "a"),
                self.record.has_variable_cell,
            )
            stages = Stages(arguments, folder, files.log, ledger, self.record)
            files.remove_results()
            self._summarise(ledger, "running", "")
            self._go_on(ledger, folder)
            files.write_trajectory(list(map(self._frame, ledger.calls)), "w")
            try:
                self._search(stages)
            except (Signalled, BrokenPipeError):
                self._summarise(ledger, "interrupted", "run the same command to go on")
                raise
            except (BadInput, NoForces, ChemGPError) as error:
                self._summarise(ledger, "error", str(error))
                raise
            finally:
                stages.close()
            return self._finish(stages, ledger, source)

    def _go_on(self, ledger: Ledger, folder: Path) -> None:
        if ledger.is_in_doubt and self.arguments.steps == 0:
            raise BadInput("--steps: must allow the one call that shows the forces to be the same as in the last run")
        if ledger.is_in_doubt:
            print("chemgp: repeating the last call, to see that the forces are the same", flush=True)
            if not ledger.holds_for_source(self.template):
                print("chemgp: they are not; starting anew", flush=True)
                self.files.set_aside(folder)
        if ledger.calls:
            print(f"chemgp: going on from the {len(ledger.calls)} calls in {self.files.folder}", flush=True)

    def _search(self, stages: Stages) -> None:
        try:
            {**JOBS, "reaction": reaction}[self.arguments.job](stages, self.frames, self.report)
        except WrongStateError:
            # A search that stopped short may lack some of its results.
            if stages.last is None or stages.last.search.stop in ("running", "converged"):
                raise

    def _calculator(self) -> str:
        return str(self.arguments.calculator or self.arguments.run or "an i-PI client")

    def _provenance(self) -> dict[str, Any]:
        """What a paper must say of the calculation. A client may tell its electrons only once it has connected."""
        now = self.record.as_json()
        system = self.system | {name: now[name] for name in ("charge", "multiplicity")}
        return {
            "version": version(),
            "calculator": self._calculator(),
            "calculator_parameters": dict(self.arguments.set),
            "charge": system["charge"]["value"],
            "multiplicity": system["multiplicity"]["value"],
            "system": system,
        }

    def _summarise(self, ledger: Ledger, stop: str, advice: str) -> None:
        head = {"job": self.arguments.job, "converged": stop == "converged", "stop": stop, "advice": advice}
        calls = {"calls": len(ledger.calls), "calls_in_this_run": ledger.new_calls}
        self.files.write_summary(
            {**head, **calls, **self.report.results, **self._provenance(), "files": list(map(str, self.files.written))}
        )

    def _finish(self, stages: Stages, ledger: Ledger, source: Source) -> Exit:
        report, files, search = self.report, self.files, stages.last.search
        stop, advice = search.stop, search.advice
        # A result that an earlier run left needs one call to vouch for it.
        if stop == "max_calls" or (stop == "converged" and not report.converged):
            stop, advice = "max_calls", "the calls are spent; run the same command to go on"
        if stages.shortfall:
            stop, advice = "stalled", stages.shortfall
        if stop == "max_calls" and source.trouble and not ledger.calls:
            advice = "no call has succeeded"
        if not report.frames.get("") and self.arguments.job != "explore":
            with suppress(WrongStateError):
                report.frames[""] = [result_of(stages.last, self.template)]
        for name, frames in report.frames.items():
            files.write_frames(frames, name)
        if self.arguments.job != "vibrations":
            files.write_trajectory(report.frames.get("path") or report.frames.get("", []), "a")
        files.write_plot(report.draw or (lambda axes: plot_convergence(search, axes)))
        for name, draw in report.pictures.items():
            files.write_plot(draw, name)
        self._summarise(ledger, stop, advice)
        if report.text is None:
            _print_results(report.results)
        else:
            print(report.text)
        written = list(map(str, files.written))
        print(
            "wrote",
            *(written if len(written) < 13 else [*written[:2], "…", *written[-3:]]),
            files.trajectory,
            files.summary,
            *[files.log] * (report.text is not None),
        )
        if self.arguments.job == "vibrations" and report.results.get("force", 0) > _STATIONARY:
            print("chemgp: warning: this is no stationary point, so these are no true frequencies", file=sys.stderr)
        if report.converged:
            if advice:
                print(f"chemgp: warning: {advice}", file=sys.stderr)
            return Exit.CONVERGED
        print(f"chemgp: not converged ({stop}): {advice}", file=sys.stderr)
        if source.trouble:
            print(f"chemgp: in the last call, {source.trouble}", file=sys.stderr)
        return Exit.NOT_CONVERGED if ledger.calls or not source.trouble else Exit.NO_FORCES


def run(arguments: Namespace) -> int:
    # A queue may set a locale that has no Å.
    getattr(sys.stdout, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        with _signals_raise():
            return _Run(arguments).execute()
    except Signalled as signalled:
        name = signal.Signals(signalled.number).name
        print(f"chemgp: stopped by {name}; run the same command to go on", file=sys.stderr)
        return _SHELL_SIGNAL_OFFSET + signalled.number
    except BrokenPipeError:
        return _SHELL_SIGNAL_OFFSET + _SIGPIPE
    except (BadInput, ChemGPError, NoForces, OSError) as error:
        print(f"chemgp: {error}", file=sys.stderr)
        return Exit.NO_FORCES if isinstance(error, NoForces) else Exit.BAD_INPUT
