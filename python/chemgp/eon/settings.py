"""A job's config.ini: what is heeded, what is refused, and what only tunes the methods that ours replace."""

from __future__ import annotations

import configparser
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pyeonclient

from .outcomes import Refusal
from .text import read_text, real

_JOBS = ("process_search", "saddle_search", "minimization")
_NORMS = {"norm": "whole", "max_atom": "max_atom", "max_component": "max_component", "rms": "rms"}
_SWITCH = configparser.ConfigParser.BOOLEAN_STATES

# These sections and keys steer eOn's own optimisers and output.
_REPLACED_SECTIONS = ("dimer", "lanczos", "davidson", "gpr dimer", "artn", "lbfgs", "cg", "sd", "fire", "quickmin")
_REPLACED_KEYS = {
    "main": ("checkpoint",),
    "refine": ("opt_method", "threshold"),
    "saddle search": ("min_mode_method", "perp_force_ratio", "remove_rotation"),
    "debug": ("write_movies",),
}
_HEEDED_OF_OPTIMIZER = ("converged_force", "convergence_metric", "max_iterations", "max_move")
# These differ between the jobs of one state, or between runs of the server, and change no search.
_SERVER_SECTIONS = ("akmc", "communicator", "paths", "debug")
_READ_SECTIONS = ("potential", "optimizer", "saddle search", "process search", "structure comparison", "prefactor")
# The likeness above which a section's name is taken for one of those, misspelt.
_MISSPELT = 0.85
_FORTRAN_EXPONENT = re.compile(r"^([-+]?[\d.]+)[dD]([-+]?\d+)$")


class _Config:
    """Values by section and key. Each is checked and spelt anew, since eOn's parser reads 1D-3 as 1."""

    def __init__(self, path: Path) -> None:
        parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
        try:
            parser.read_string("\n".join(line.strip() for line in read_text(path).splitlines()), str(path))
        except configparser.Error as error:
            raise Refusal(" ".join(str(error).split())) from None
        self.sections: dict[str, dict[str, str]] = {}
        for name in parser.sections():
            values = {key: _FORTRAN_EXPONENT.sub(r"\1e\2", value) for key, value in parser[name].items()}
            self.sections.setdefault(name.strip().lower(), {}).update(values)
        for name in self.sections:
            if name not in _READ_SECTIONS and (near := get_close_matches(name, _READ_SECTIONS, 1, _MISSPELT)):
                raise Refusal(f"[{name}] is no section of eOn's; is it [{near[0]}]?")

    def _get(self, section: str, key: str, default: Any, parse: Callable[[str], Any], wanted: str) -> Any:
        values = self.sections.get(section.lower(), {})
        if key not in values:
            return default
        try:
            value = parse(values[key])
        except (ValueError, KeyError):
            raise Refusal(f"[{section}] {key} = {values[key]} is not supported; it must be {wanted}") from None
        values[key] = str(value).lower()
        return value

    def number(self, section: str, key: str, default: float, *, may_be_zero: bool = False) -> float:
        def parse(text: str) -> float:
            if not math.isfinite(value := real(text)) or value < 0 or (value == 0 and not may_be_zero):
                raise ValueError(text)
            return value

        return float(self._get(section, key, default, parse, "a positive number" + " or 0" * may_be_zero))

    def count(self, section: str, key: str, default: int) -> int:
        def parse(text: str) -> int:
            if not (value := real(text)).is_integer() or value < 0:
                raise ValueError(text)
            return min(int(value), 2**31 - 2)

        return int(self._get(section, key, default, parse, "a whole number from 0"))

    def switch(self, section: str, key: str, default: bool) -> bool:
        return bool(self._get(section, key, default, lambda text: _SWITCH[text.lower()], "true or false"))

    def choice(self, section: str, key: str, default: str, choices: Collection[str]) -> str:
        allowed = {choice: choice for choice in choices}
        return str(self._get(section, key, default, lambda text: allowed[text.lower()], " or ".join(choices)))

    def text(self, without: Collection[str] = ()) -> str:
        lines = []
        for section in sorted(self.sections.keys() - set(without)):
            lines += [f"[{section}]", *(f"{key} = {value}" for key, value in sorted(self.sections[section].items()))]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Limits:
    """When one kind of search ends."""

    force: float
    iterations: int


@dataclass(frozen=True)
class Settings:
    """Defaults are those of eOn's client."""

    job: str
    seed: str
    norm: str
    minimum: Limits
    saddle: Limits
    max_move: float
    max_force_calls: float
    max_energy: float
    displace_magnitude: float
    nonlocal_count: int
    nonlocal_distance: float
    minimise_first: bool
    minimisation_offset: float
    same_distance: float
    same_energy: float
    default_prefactor: float
    prefactor_bounds: tuple[float, float]
    parameters: Any
    """The whole file for pyeonclient, whose potential, comparison of structures and prefactors read it."""
    identity: str
    """Equal for jobs that may share their results."""
    unused: list[str]


def read_settings(path: Path) -> Settings:
    config = _Config(path)
    job = config.choice("Main", "job", "process_search", _JOBS)
    if job != "minimization":
        _refuse_other_searches(config)
    _check_for_pyeonclient(config)
    minimum = Limits(
        config.number("Optimizer", "converged_force", 0.01), config.count("Optimizer", "max_iterations", 1000)
    )
    return Settings(
        job=job,
        seed=config.sections.get("main", {}).pop("random_seed", "-1"),
        norm=_NORMS[config.choice("Optimizer", "convergence_metric", "norm", _NORMS)],
        minimum=minimum,
        saddle=Limits(
            config.number("Saddle Search", "converged_force", minimum.force),
            config.count("Saddle Search", "max_iterations", minimum.iterations),
        ),
        max_move=config.number("Optimizer", "max_move", 0.2),
        max_force_calls=config.count("Main", "max_force_calls", 0) or math.inf,
        max_energy=config.number("Saddle Search", "max_energy", 20.0),
        displace_magnitude=config.number("Saddle Search", "displace_magnitude", 0.1, may_be_zero=True),
        nonlocal_count=config.count("Saddle Search", "nonlocal_count_abort", 0),
        nonlocal_distance=config.number("Saddle Search", "nonlocal_distance_abort", 0.0, may_be_zero=True),
        minimise_first=config.switch("Process Search", "minimize_first", True),
        minimisation_offset=config.number("Process Search", "minimization_offset", 0.2),
        same_distance=config.number("Structure Comparison", "distance_difference", 0.1),
        same_energy=config.number("Structure Comparison", "energy_difference", 0.01, may_be_zero=True),
        default_prefactor=config.number("Prefactor", "default_value", 0.0, may_be_zero=True),
        prefactor_bounds=(
            config.number("Prefactor", "min_value", 1e9, may_be_zero=True),
            config.number("Prefactor", "max_value", 1e21),
        ),
        # Last, so that they see every value as it was spelt anew.
        parameters=_parameters(config),
        identity=config.text(without=_SERVER_SECTIONS),
        unused=_unused(config),
    )


def _refuse_other_searches(config: _Config) -> None:
    config.choice("Saddle Search", "method", "min_mode", ["min_mode"])
    config.choice("Saddle Search", "client_displace_type", "load", ["load"])
    # These act on the curvature at each step of eOn's dimer, which our search does not measure.
    for key in ("nonnegative_displacement_abort", "confine_positive", "bowl_breakout"):
        if config.switch("Saddle Search", key, False):
            raise Refusal(f"[Saddle Search] {key} = true is not supported; remove it")
    if config.number("Saddle Search", "zero_mode_abort_curvature", 0.0, may_be_zero=True):
        raise Refusal("[Saddle Search] zero_mode_abort_curvature is not supported; remove it")


def _check_for_pyeonclient(config: _Config) -> None:
    """It would take a default in place of a value that it cannot read."""
    if config.switch("Surrogate", "use_surrogate", False):
        raise Refusal("[Surrogate] use_surrogate = true is not supported; this client has a surrogate of its own")
    if not config.choice("Potential", "potential", "", [name.lower() for name in _potential_names()]):
        raise Refusal("[Potential] potential is missing from config.ini")
    config.switch("Main", "remove_net_force", True)
    config.number("Main", "temperature", 300.0, may_be_zero=True)
    config.number("Main", "finite_difference", 0.01)
    for key in ("check_rotation", "remove_translation"):
        config.switch("Structure Comparison", key, False)
    for key in ("within_radius", "min_displacement", "filter_fraction"):
        config.number("Prefactor", key, 0.0, may_be_zero=True)
    config.number("Hessian", "zero_freq_value", 0.0, may_be_zero=True)
    config.number("Structure Comparison", "neighbor_cutoff", 3.3)
    config.choice("Prefactor", "rate_estimation", "htst", ["htst", "qqhtst"])
    config.choice("Prefactor", "filter_scheme", "fraction", ["fraction", "cutoff"])


def _potential_names() -> list[str]:
    return sorted(pyeonclient.PotType.__members__.keys() - {"UNKNOWN"})


def _parameters(config: _Config) -> Any:
    parameters = pyeonclient.Parameters()
    try:
        parameters.load_ini_text(config.text())
    except (RuntimeError, ValueError) as error:
        raise Refusal(f"pyeonclient cannot read config.ini: {error}") from None
    return parameters


def _unused(config: _Config) -> list[str]:
    return [
        f"[{section}] {key}"
        for section, values in config.sections.items()
        for key in values
        if section in _REPLACED_SECTIONS
        or key in _REPLACED_KEYS.get(section, ())
        or (section == "optimizer" and key not in _HEEDED_OF_OPTIMIZER)
    ]
