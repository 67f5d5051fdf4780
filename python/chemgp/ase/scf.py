"""Tells an SCF that has not converged, in whichever way a calculator shows it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ase.calculators.calculator import CalculationFailed
from ase.io import ParseError


class _Report(NamedTuple):
    """Where a program that may end well says that its SCF did not."""

    files: str
    words: bytes
    is_appended: bool = False


_REPORTS = {
    "ORCA": _Report("orca.out", rb"SCF NOT CONVERGED|Wavefunction not fully converged"),
    "CP2K": _Report("{prefix}.out", rb"SCF run NOT converged", is_appended=True),
    "Espresso": _Report("espresso.pwo", rb"convergence NOT achieved"),
    "Abinit": _Report("abinit.abo", rb"was not enough SCF cycles to converge"),
    "Aims": _Report("aims.out", rb"(?i)SCF cycle not converged"),
    "Dftb": _Report("{prefix}.out", rb"SCC is NOT converged"),
    "GAMESSUS": _Report("{prefix}.log", rb"SCF IS UNCONVERGED|SCF DID NOT CONVERGE"),
    "MOPAC": _Report("{prefix}.out", rb"(UNABLE|FAILED) TO ACHIEVE (SELF-CONSISTENCE|SCF)"),
    "QChem": _Report("{prefix}.out", rb"SCF failed to converge"),
    "Siesta": _Report("{prefix}.out", rb"SCF_NOT_CONV"),
}
# These keep the verdict as `converged`.
_WITH_VERDICT = ("Vasp", "Turbomole")
_CLASS = re.compile(r"Convergence|NotConverged|^SCF")
_MESSAGE = re.compile(r"(?is)(not|n't|failed to|no|un) ?converge|\bconvergence (fail|not)|Calculation did not finish")
_CAUSE = "the SCF has not converged"


def _stamp(path: Path) -> tuple[int, int]:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else (0, 0)


@contextmanager
def failed_scf_raises(calculator: Any) -> Iterator[None]:
    """Around a calculation: raises CalculationFailed for it."""
    names = [kind.__name__ for kind in type(calculator).__mro__]
    report = next((_REPORTS[name] for name in names if name in _REPORTS), None)
    if report:
        path = Path(calculator.directory, report.files.format(prefix=getattr(calculator, "prefix", "")))
        before = _stamp(path)

    def is_reported() -> bool:
        if not report or (now := _stamp(path)) in (before, (0, 0)):
            return False
        with open(path, "rb") as output:
            output.seek(before[0] if report.is_appended and now[0] > before[0] else 0)
            return re.search(report.words, output.read()) is not None

    try:
        yield
    except CalculationFailed:
        raise
    except Exception as error:
        is_named = any(_CLASS.search(kind.__name__) for kind in type(error).__mro__)
        if is_named or is_reported() or (isinstance(error, RuntimeError | ParseError) and _MESSAGE.search(str(error))):
            raise CalculationFailed(f"{type(error).__name__}: {error}") from error
        raise
    if is_reported() or (any(name in _WITH_VERDICT for name in names) and calculator.converged is False):
        calculator.results = {}
        raise CalculationFailed(_CAUSE)
