"""How each ASE calculator takes the charge, the multiplicity and the cell."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from .formats.electrons import stated_electrons
from .formats.statements import STARTING_MAGNETISATION
from .outcomes import BadInput
from .record import SystemRecord

_Key = tuple[str, ...]
"""A parameter's name, after those of the dictionaries that hold it."""


class Convention(NamedTuple):
    charge: _Key = ()
    multiplicity: _Key = ()
    unpaired: _Key = ()
    open_shell: Mapping[_Key, Any] = {}
    """What else it needs for unpaired electrons, unless the user has set that."""
    reads_moments: bool = False
    cell: Literal["needed", "ignored", "optional"] = "optional"
    always: Mapping[_Key, Any] = {}
    for_stress: Mapping[_Key, Any] = {}

    @property
    def finds_magnetisation(self) -> bool:
        return self.cell == "needed" or bool(self.unpaired)


_FIXED_MOMENT = {"name": "fermi-dirac", "width": 0.01, "fixmagmom": True}
CONVENTIONS = {
    "TBLite": Convention(("charge",), ("multiplicity",)),
    "XTB": Convention(reads_moments=True),
    "ORCA": Convention(("charge",), ("mult",), cell="ignored"),
    "Gaussian": Convention(("charge",), ("mult",)),
    "Psi4": Convention(("charge",), ("multiplicity",), open_shell={("reference",): "uhf"}, cell="ignored"),
    "QChem": Convention(("charge",), ("multiplicity",), cell="ignored"),
    "GAMESSUS": Convention(("contrl", "icharg"), ("contrl", "mult"), cell="ignored"),
    "Turbomole": Convention(("total charge",), ("multiplicity",), open_shell={("uhf",): True}, cell="ignored"),
    "NWChem": Convention(("charge",), reads_moments=True),
    "MOPAC": Convention(("charge",), reads_moments=True),
    "Dftb": Convention(("Hamiltonian_Charge",)),
    "CP2K": Convention(("charge",), ("multiplicity",), open_shell={("uks",): True}, cell="needed"),
    "Vasp": Convention(("charge",), (), ("nupdown",), {("ispin",): 2}, True, "needed"),
    "Espresso": Convention(
        ("tot_charge",),
        (),
        ("tot_magnetization",),
        {("nspin",): 2},
        False,
        "needed",
        {("tprnfor",): True},
        {("tstress",): True},
    ),
    "Aims": Convention(("charge",), (), ("fixed_spin_moment",), {("spin",): "collinear"}, True),
    "Abinit": Convention(("cellcharge",), (), ("spinmagntarget",), {}, True, "needed"),
    "Castep": Convention(("charge",), (), ("spin",), {("spin_polarized",): True, ("spin_fix",): -1}, False, "needed"),
    "GPAW": Convention(("charge",), open_shell={("occupations",): _FIXED_MOMENT}, reads_moments=True, cell="needed"),
    "Siesta": Convention(
        ("fdf_arguments", "NetCharge"),
        unpaired=("fdf_arguments", "Spin.Total"),
        open_shell={("spin",): "collinear", ("fdf_arguments", "Spin.Fix"): True},
        reads_moments=True,
    ),
}
WITHOUT_ELECTRONS = (
    *("EMT", "EAM", "LennardJones", "MorsePotential", "Tersoff", "TIP3P", "TIP4P", "ACN", "ForceField"),
    *("LAMMPS", "LAMMPSlib", "KIM", "GULP", "Gromacs", "Amber", "CHGNetCalculator", "MatterSimCalculator"),
)
_MEANINGS = dict.fromkeys(
    ("charge", "total_charge", "tot_charge", "icharg@contrl", "total charge", "hamiltonian_charge", "cellcharge"),
    "charge",
)
_MEANINGS |= {"netcharge": "charge", "multiplicity": "multiplicity", "mult": "multiplicity"}
_MEANINGS |= dict.fromkeys(
    ("uhf", "nopen", "nupdown", "tot_magnetization", "fixed_spin_moment", "spinmagntarget", "spin.total"), "uhf"
)
_MEANINGS |= {"hamiltonian_spinpolarisation_unpairedelectrons": "uhf"}
# The settings that hold a program's own input, and its format.
_KEYWORDS = {"inp": "cp2k-restart", "task": "mopac"}
_CLOSED_SHELL = (False, 1, "none", "rhf", "rks", "non-polarized")
_DFTB_SPIN = (
    "--set 'Hamiltonian_SpinPolarisation=Colinear' and --set Hamiltonian_SpinPolarisation_UnpairedElectrons={}, "
    "with the spin constants of your parameter set"
)


def known_convention(kind: Any) -> Convention | None:
    """Of a calculator's class, or of one that it derives from."""
    names = (getattr(each, "__name__", "") for each in getattr(kind, "__mro__", [kind]))
    return next((CONVENTIONS[name] for name in names if name in CONVENTIONS), None)


def declared_convention(factory: Any) -> Convention:
    """Of any other calculator: by the parameters that it declares."""
    try:
        names = {*inspect.signature(factory).parameters, *(getattr(factory, "default_parameters", None) or ())}
    except (TypeError, ValueError):
        names = set()
    charge, multiplicity = (
        [name for name in each if name in names][:1] for each in (["charge"], ["multiplicity", "mult"])
    )
    return Convention(tuple(charge), tuple(multiplicity), reads_moments=True)


def leaves(settings: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """Every setting, however deep, by its own name in lower case. VASP's ICHARG is no charge, but GAMESS's is."""
    for name, value in settings.items():
        name = str(name).lower()
        yield (f"{name}@{within}" if name == "icharg" else name), value
        if isinstance(value, Mapping):
            yield from leaves(value, name)


def stated_in(settings: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The settings that state the electrons, each with what it states."""
    for name, value in leaves(settings):
        meaning = _MEANINGS.get(name)
        if name in _KEYWORDS and isinstance(value, str):
            yield name, stated_electrons(_KEYWORDS[name], value)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        # A negative count leaves the magnetisation free, and a fraction is no multiplicity.
        if meaning and is_number and (meaning == "charge" or (value >= 0 and value == round(value))):
            yield name.partition("@")[0], {meaning: value}


def check_cell(convention: Convention, name: str, record: SystemRecord) -> None:
    if convention.cell == "needed" and record.atoms.cell.rank < 3:
        raise BadInput(
            f"{name} needs a cell, and the geometry has none; give a box with --cell, such as --cell 15 15 15"
        )
    if convention.cell == "ignored" and not record.is_molecule:
        raise BadInput(
            f"{name} would ignore the geometry's periodic cell; for a cluster of these atoms, give --no-cell"
        )


def completed(convention: Convention, name: str, settings: Mapping[str, Any], record: SystemRecord) -> dict[str, Any]:
    """The settings, and whatever else gives this calculator the system's electrons."""
    given, stated = dict(leaves(settings)), {key for _, each in stated_in(settings) for key in each}
    added, multiplicity = dict(convention.always), record.multiplicity
    added |= convention.for_stress if record.has_variable_cell else {}
    if record.charge != round(record.charge) and convention.cell != "needed":
        raise BadInput(f"{record.origins['charge']}: {name} takes no fractional charge; give --charge")
    if record.charge and convention.charge and "charge" not in stated:
        added[convention.charge] = record.charge
    if multiplicity is None and convention.cell == "ignored":
        multiplicity = record.lowest_multiplicity
    switches = {key[-1]: given[key[-1].lower()] for key in convention.open_shell if key[-1].lower() in given}
    closing = [
        key for key, value in switches.items() if any(str(value).lower() == str(x).lower() for x in _CLOSED_SHELL)
    ]
    if multiplicity is not None and multiplicity > 1 and closing:
        raise BadInput(f"--set: {closing[0]}={switches[closing[0]]} cannot give a multiplicity of {multiplicity}")
    has_moments = record.atoms.get_initial_magnetic_moments().any() or record.atoms.has(STARTING_MAGNETISATION)
    may_be_polarised = has_moments or (switches and not closing)
    if multiplicity is not None and (multiplicity > 1 or (may_be_polarised and "multiplicity" in record.origins)):
        added |= convention.open_shell
    elif not convention.multiplicity:
        multiplicity = None
    if multiplicity is not None and not stated & {"multiplicity", "uhf"}:
        added |= {convention.multiplicity: multiplicity, convention.unpaired: multiplicity - 1}
        if convention is CONVENTIONS["Dftb"] and multiplicity > 2:
            raise BadInput(f"{name} takes a multiplicity of {multiplicity} as {_DFTB_SPIN.format(multiplicity - 1)}")
    whole = copy.deepcopy(dict(settings))
    for key, value in added.items():
        if key and key[-1].lower() not in given:
            (whole.setdefault(key[0], {}) if len(key) > 1 else whole)[key[-1]] = value
    return whole
