"""Reads the geometries of a job, and applies what the command line says of the system."""

from __future__ import annotations

import io
import re
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.cell import Cell
from ase.constraints import FixAtoms, FixInternals
from ase.io.formats import UnknownFileTypeError, filetype, ioformats, string2index

from ..ase.system import check_alike
from .outcomes import BadInput
from .text import decoded, plain_numbers
from .tidy import TIDIERS

_BY_SUFFIX = {".xyz": "extxyz", ".extxyz": "extxyz", ".con": "eon", ".vasp": "vasp", ".poscar": "vasp"}
_COMPRESSED = (".gz", ".bz2", ".xz")
_INTERNALS = {2: "bonds", 3: "angles_deg", 4: "dihedrals_deg"}


def format_of(path: Path, *, exists: bool) -> str:
    if known := _BY_SUFFIX.get(path.suffix.lower()):
        return known
    try:
        name = str(filetype(str(path), read=exists))
    except UnknownFileTypeError:
        name = ""
    if name not in ioformats and re.search("poscar|contcar", path.name.lower()):
        return "vasp"
    if name not in ioformats:
        raise BadInput(
            f"{path}: its name shows no format that ASE knows; " + ("give --format" if exists else "use .xyz")
        )
    return name


def split_frames(argument: str) -> tuple[Path, str | None]:
    """The file, and the frames that FILE@N asks for."""
    match = re.fullmatch(r"(.+)@(-?\d+|-?\d*:-?\d*(?::-?\d+)?)", argument)
    return (Path(match[1]), match[2]) if match and not Path(argument).exists() else (Path(argument), None)


def _parse(path: Path, kind: str) -> list[Atoms]:
    if path.suffix in _COMPRESSED or ioformats[kind].isbinary or not ioformats[kind].acceptsfd:
        return list(ase.io.read(path, ":", kind, do_not_split_by_at_sign=True))
    text = plain_numbers(decoded(path.read_bytes()))
    if not text.strip():
        raise ValueError("is empty")
    if kind == "lammps-data" and not re.search(r"(?m)^ *Masses\b", text):
        raise ValueError("has no Masses section, from which the elements are told")
    if kind in TIDIERS:
        return list(ase.io.read(io.StringIO("\n".join(TIDIERS[kind](text)) + "\n"), ":", kind))
    # Some of ASE's other readers want a real file.
    with tempfile.TemporaryDirectory() as folder:
        (clean := Path(folder, "geometry")).write_text(text, "utf-8")
        return list(ase.io.read(clean, ":", kind))


def read_frames(argument: str, kind: str | None = None) -> list[Atoms]:
    path, chosen = split_frames(argument)
    if not path.is_file() or path.stat().st_size == 0:
        raise BadInput(f"{path}: {'is empty' if path.is_file() else 'no such file'}")
    if kind is not None and kind not in ioformats:
        raise BadInput(f"--format: ASE knows no {kind!r}; `ase info --formats` lists them")
    kind = {"xyz": "extxyz"}.get(kind or "", kind) or format_of(path, exists=True)
    try:
        frames = _parse(path, kind)
    # ASE's readers raise whatever their first bad index or conversion does.
    except Exception as error:
        cause = error if type(error) is ValueError else f"cannot be read as {kind} ({type(error).__name__}: {error})"
        raise BadInput(f"{path}: {cause}") from None
    try:
        picked = frames if chosen is None else frames[string2index(chosen)]
    except (IndexError, ValueError):
        raise BadInput(f"{path}: has {len(frames)} frames, and none at {chosen}") from None
    frames = [picked] if isinstance(picked, Atoms) else picked
    if not (frames and all(map(len, frames))):
        raise BadInput(f"{argument}: has no atoms")
    for frame in frames:
        # A stored energy may be another method's. ASE's reader leaves eOn's cell, which is always periodic, open.
        frame.calc, frame.pbc = None, frame.pbc | (kind == "eon")
        frame.info = {key: frame.info[key] for key in ("charge", "multiplicity", "uhf") if key in frame.info}
    return frames


def check_indices(option: str, indices: list[int] | None, atoms: Atoms) -> None:
    if indices and max(indices) >= len(atoms):
        raise BadInput(f"{option}: there is no atom {max(indices)}; the {len(atoms)} atoms count from 0")


def coordinate_value(atoms: Atoms, indices: list[int]) -> float:
    measure = {2: atoms.get_distance, 3: atoms.get_angle, 4: atoms.get_dihedral}[len(indices)]
    try:
        return float(measure(*indices, mic=True))
    except ZeroDivisionError:
        raise BadInput(f"the coordinate of atoms {indices} has no value: they repeat, or lie in a line") from None


def bonds_of(arguments: Namespace) -> dict[str, Any]:
    """The keywords for the bonds that the command line names."""
    if not (arguments.form or arguments.breaking):
        return {}
    given = "guess" if arguments.guess else "reactant"
    return {"forming": arguments.form, "breaking": arguments.breaking, "given": given}


def _constrain(atoms: Atoms, arguments: Namespace, first: Atoms) -> None:
    if arguments.fix:
        atoms.constraints.append(FixAtoms(sorted(set(arguments.fix))))
    for indices, value in arguments.hold:
        held = coordinate_value(first, indices) if value is None else value
        atoms.constraints.append(FixInternals(**{_INTERNALS[len(indices)]: [[held, indices]]}, mic=True))


def _cell(numbers: list[float]) -> Cell:
    try:
        if (cell := Cell.new(np.reshape(numbers, (3, 3)) if len(numbers) == 9 else numbers)).volume > 0:
            return cell
    except (ValueError, AssertionError):
        pass
    raise BadInput("--cell: must be 3 lengths, 3 lengths and 3 angles, or 3 vectors, that span a volume")


def _set_electrons(atoms: Atoms, arguments: Namespace) -> None:
    """The command line overrules the file. Both end in `info`, as `charge` and `multiplicity`."""
    if None not in (arguments.spin, arguments.multiplicity) and arguments.spin + 1 != arguments.multiplicity:
        raise BadInput("--spin: counts unpaired electrons, so it must be one less than --multiplicity")
    for key, value in atoms.info.items():
        if not isinstance(value, int | float | np.number) or value != round(float(value)):
            raise BadInput(f"{arguments.geometry[0]}: {key} must be a whole number, not {value!r}")
    if "uhf" in atoms.info:
        atoms.info.setdefault("multiplicity", atoms.info.pop("uhf") + 1)
    multiplicity = arguments.multiplicity if arguments.spin is None else arguments.spin + 1
    stated = {
        **atoms.info,
        **{k: v for k, v in (("charge", arguments.charge), ("multiplicity", multiplicity)) if v is not None},
    }
    atoms.info = {key: int(value) for key, value in stated.items()}
    electrons = int(atoms.numbers.sum()) - atoms.info.get("charge", 0)
    unpaired = atoms.info.get("multiplicity", electrons % 2 + 1) - 1
    if not 0 <= unpaired <= electrons or (electrons - unpaired) % 2:
        raise BadInput(f"--multiplicity: {electrons} electrons cannot have a multiplicity of {unpaired + 1}")


def frames_of_job(arguments: Namespace) -> list[Atoms]:
    """A band takes all frames of its one file. Otherwise a file stands for its last frame, unless others are named."""
    files = [read_frames(argument, arguments.format) for argument in arguments.geometry]
    takes_all = arguments.job == "band" and len(files) == 1
    frames = []
    for argument, each in zip(arguments.geometry, files, strict=True):
        frames += each if takes_all or split_frames(argument)[1] else each[-1:]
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
    stated = {key: value for frame in reversed(frames) for key, value in frame.info.items()}
    for frame in frames:
        if any(stated[key] != value for key, value in frame.info.items()):
            raise BadInput(f"{', '.join(arguments.geometry)}: they state different charges or multiplicities")
        if arguments.cell:
            frame.cell, frame.pbc = _cell(arguments.cell), True
        frame.info = dict(stated)
        _constrain(frame, arguments, frames[0])
        _set_electrons(frame, arguments)
    return frames
