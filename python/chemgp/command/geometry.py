"""Reads the geometries of a job, and applies what the command line says of the system."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.cell import Cell
from ase.io.formats import string2index

from ..ase.cell import STRAINS
from ..ase.constraints import fixed_mask
from ..ase.system import check_alike
from .formats import read_file
from .formats.statements import LENGTH_UNITS, coordinate_value, fix, hold, scale_lengths
from .outcomes import BadInput, warn
from .plausibility import check_atoms, check_cell, doubt_of_unit, lacks_hydrogens
from .record import SystemRecord
from .text import decoded
from .variable_cell import model_options

# xtb reads the charge and the unpaired electrons from these, beside the geometry.
_BESIDE = {".CHRG": "charge", ".UHF": "uhf"}


def split_frames(argument: str) -> tuple[Path, str | None]:
    """The file, and the frames that FILE@N asks for."""
    match = re.fullmatch(r"(.+)@(-?\d+|-?\d*:-?\d*(?::-?\d+)?)", argument)
    return (Path(match[1]), match[2]) if match and not Path(argument).exists() else (Path(argument), None)


def read_frames(argument: str, kind: str | None = None) -> list[Atoms]:
    path, chosen = split_frames(argument)
    frames = read_file(path, kind)
    try:
        picked = frames if chosen is None else frames[string2index(chosen)]
    except (IndexError, ValueError):
        raise BadInput(f"{path}: has {len(frames)} frames, and none at {chosen}") from None
    frames = [picked] if isinstance(picked, Atoms) else picked
    if not (frames and all(map(len, frames))):
        raise BadInput(f"{argument}: has no atoms")
    return frames


def check_indices(option: str, indices: list[int] | None, atoms: Atoms) -> None:
    if indices and max(indices) >= len(atoms):
        raise BadInput(f"{option}: there is no atom {max(indices)}; the {len(atoms)} atoms count from 0")


def value_of(atoms: Atoms, indices: list[int]) -> float:
    """Of a distance, an angle or a torsion."""
    try:
        return coordinate_value(atoms, indices)
    except ValueError as error:
        raise BadInput(str(error)) from None


def bonds_of(arguments: Namespace) -> dict[str, Any]:
    """The keywords for the bonds that the command line names."""
    if not (arguments.form or arguments.breaking):
        return {}
    given = "guess" if arguments.guess else "reactant"
    return {"forming": arguments.form, "breaking": arguments.breaking, "given": given}


def _cell(numbers: list[float]) -> Cell:
    try:
        if (cell := Cell.new(np.reshape(numbers, (3, 3)) if len(numbers) == 9 else numbers)).volume > 0:
            return cell
    except (ValueError, AssertionError):
        pass
    raise BadInput("--cell: must be 3 lengths, 3 lengths and 3 angles, or 3 vectors, that span a volume")


def _overrule_geometry(frames: list[Atoms], name: str, arguments: Namespace) -> str:
    """Of one file. Returns the origin of its positions."""
    unit = ""
    for frame in frames:
        stated = frame.info.pop("length_unit", "angstrom")
        if (unit := arguments.length_unit or stated) != stated:
            scale_lengths(frame, LENGTH_UNITS[unit] / LENGTH_UNITS[stated])
        if (unread := frame.info.pop("unread", None)) and not arguments.free:
            raise BadInput(f"{name}: its constraint {unread} is not read; give --free, and then --fix and --hold")
        if arguments.cell or arguments.no_cell:
            frame.cell, frame.pbc = _cell(arguments.cell) if arguments.cell else np.zeros(3), bool(arguments.cell)
        try:
            check_cell(frame)
            check_atoms(frame)
        except ValueError as error:
            raise BadInput(f"{name}: {error}") from None
    if not arguments.length_unit and (doubt := doubt_of_unit(frames[0])) and all(map(doubt_of_unit, frames[1:])):
        raise BadInput(f"{name}: {doubt}; say which unit it has with --length-unit bohr or --length-unit angstrom")
    if lacks_hydrogens(frames[0]):
        warn(f"{name}: has no hydrogen, and a carbon with too few bonds, as in a sketch or an X-ray structure")
    return name + ", in Bohr" * (unit == "bohr")


def _check_job(frames: list[Atoms], arguments: Namespace) -> None:
    if len(frames) > 1 and arguments.job not in ("band", "reaction"):
        raise BadInput(f"{arguments.geometry[0]}: names {len(frames)} frames, but this job takes one")
    if len(frames) == 1 and arguments.job == "band":
        raise BadInput(f"{arguments.geometry[0]}: has one frame, but a band needs at least its two ends")
    if len(frames) == 1 and arguments.images and bonds_of(arguments).get("given") != "reactant":
        raise BadInput("--images: one geometry is a guess for the saddle, and makes no band")
    if len(frames) > 1 and bonds_of(arguments):
        raise BadInput("--form, --break: two ends say which bonds change; give the reactant alone with these")
    if arguments.guess and not bonds_of(arguments):
        raise BadInput("--guess: goes with --form or --break; a geometry without them is a guess anyway")
    if len(frames) > 2 and arguments.images not in (None, len(frames)):
        raise BadInput(f"--images: is {arguments.images}, but {len(frames)} images were given")
    check_alike([Atoms(frame.numbers) for frame in frames], ", ".join(arguments.geometry))
    held = [index for indices, _ in arguments.hold for index in indices]
    lists = {"--fix": arguments.fix, "--hold": held, "--atoms": arguments.atoms or sum(arguments.scanned, [])}
    lists |= {"--form": sum(arguments.form, []), "--break": sum(arguments.breaking, [])}
    for option, indices in {**lists, "--isotope": [atom for atom, _ in arguments.isotope]}.items():
        check_indices(option, indices, frames[0])


def _share_masses(files: dict[str, list[Atoms]], frames: list[Atoms]) -> str:
    """Returns the files that state them."""
    stating = {name: each[0].get_masses() for name, each in files.items() if each[0].has("masses")}
    for masses in stating.values():
        if not np.allclose(masses, next(iter(stating.values())), rtol=1e-2):
            raise BadInput(f"{', '.join(stating)}: they state different masses")
        for frame in frames:
            frame.set_masses(frame.arrays.get("masses", masses))
    return ", ".join(stating)


def _constrain(files: dict[str, list[Atoms]], frames: list[Atoms], arguments: Namespace) -> str:
    """Returns the files and flags that state constraints."""
    for frame in frames if arguments.free else []:
        frame.constraints = []
    masks = {name: fixed_mask(each[0], skip_others=True) for name, each in files.items()}
    stating = [
        name
        for name, (first, *_) in files.items()
        if masks[name].any() or any(not hasattr(each, "index") or len(each.index) for each in first.constraints)
    ]
    if any((masks[name] != masks[stating[0]]).any() for name in stating):
        raise BadInput(
            f"{', '.join(stating)}: they fix different atoms; give --free, and then --fix for the right ones"
        )
    for name in files.keys() - stating if stating else []:
        for frame in files[name]:
            frame.constraints = files[stating[0]][0].copy().constraints
    for frame in frames:
        fix(frame, arguments.fix)
        for indices, value in arguments.hold:
            hold(frame, indices, value_of(frames[0], indices) if value is None else value)
    return ", ".join(stating + [f"--{flag}" for flag in ("free", "fix", "hold") if getattr(arguments, flag)])


def _beside(argument: str) -> list[tuple[str, dict[str, Any]]]:
    stated = []
    for name, key in _BESIDE.items():
        if (path := split_frames(argument)[0].with_name(name)).is_file():
            word = decoded(path.read_bytes()).strip()
            stated.append((str(path), {key: int(word) if re.fullmatch(r"[+-]?\d+", word) else repr(word)}))
    return stated


def _take_electrons(record: SystemRecord, files: dict[str, list[Atoms]], arguments: Namespace) -> None:
    """The command line overrules the files."""
    if None not in (arguments.spin, arguments.multiplicity) and arguments.spin + 1 != arguments.multiplicity:
        raise BadInput("--spin: counts unpaired electrons, so it must be one less than --multiplicity")
    sources = [(name, frame.info) for name, frames in files.items() for frame in frames]
    for frame in record.frames:
        frame.info = {}
    for flag, key in ("charge", "charge"), ("multiplicity", "multiplicity"), ("spin", "uhf"):
        if getattr(arguments, flag) is not None:
            record.take({key: getattr(arguments, flag)}, f"--{flag}")
    overruled = {*record.atoms.info, *["uhf", "spin"] * ("multiplicity" in record.atoms.info)}
    for origin, stated in sources + [each for name in files for each in _beside(name)]:
        record.take({key: stated[key] for key in stated.keys() - overruled}, origin)


def system_of_job(arguments: Namespace) -> SystemRecord:
    """A band takes all frames of its one file. Otherwise a file stands for its last frame, unless others are named."""
    takes_all = arguments.job == "band" and len(arguments.geometry) == 1
    files: dict[str, list[Atoms]] = {}
    frames, places = [], []
    for name in arguments.geometry:
        each = read_frames(name, arguments.format)
        each = each if takes_all or split_frames(name)[1] else each[-1:]
        places.append(_overrule_geometry(each, name, arguments))
        files.setdefault(name, []).extend(each)
        frames += each
    _check_job(frames, arguments)
    names = ", ".join(files)
    cell = "--cell" if arguments.cell else "--no-cell" if arguments.no_cell else names * bool(frames[0].cell.rank)
    origins = {"elements": names, "positions": ", ".join(places), "cell": cell}
    origins |= {"masses": _share_masses(files, frames), "fixed": _constrain(files, frames, arguments)}
    record = SystemRecord(frames, {name: origin for name, origin in origins.items() if origin})
    _take_electrons(record, files, arguments)
    record.has_variable_cell = bool(of_cell := model_options(arguments))
    record.may_shear = not arguments.constant_shape and any(of_cell.get(name) for name in STRAINS[3:])
    if record.has_variable_cell and not (record.atoms.pbc.any() and record.atoms.cell.rank == 3):
        raise BadInput(f"--relax-cell: {names} has no periodic cell of three vectors; give one with --cell")
    return record
