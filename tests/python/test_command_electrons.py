"""The charge and the multiplicity reach each calculator, and a failed SCF backs off however it is shown."""

import json
import re
import sys
from pathlib import Path

import ase.io
import pytest
from ase.build import bulk, molecule
from ase.calculators.calculator import CalculationFailed
from ase.calculators.emt import EMT
from ase.calculators.mixing import SumCalculator
from ase.thermochemistry import HarmonicThermo
from ase.units import invcm
from tblite.ase import TBLite
from test_command_formats import pw

from chemgp.ase import Minimize, Vibrations
from chemgp.ase.evaluation import energy_and_forces
from chemgp.command import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "NH3", "CH3", "N2":
        ase.io.write(f"{name}.xyz", molecule(name, vacuum=4), "xyz")


def summary():
    return json.loads(Path("minimum.json").read_text())


# The settings that each needs, its input, and a triplet dication there.
WRITTEN = {
    "orca": ([], "orca.inp", [r"\*xyz +2 3"]),
    "gaussian": (["command=/bin/false"], "Gaussian.com", [r"(?m)^2 3$"]),
    "qchem": ([], "qchem.inp", [r"\$molecule\s+2 3"]),
    "gamess_us": (["userscr=.", 'contrl={"maxit":9}'], "gamess_us.inp", ["ICHARG=2", "MULT=3", "UHF", "MAXIT=9"]),
    "nwchem": (["command=/bin/false"], "nwchem.nwi", ["charge 2", "mult 3"]),
    "mopac": (["command=/bin/false"], "mopac.mop", ["CHARGE=2", "TRIPLET"]),
    "vasp": (["xc=PBE", "command=/bin/false", "icharg=1"], "INCAR", [r"NELECT = 6\.0", r"NUPDOWN = 2\b", "ISPIN = 2"]),
    "aims": (["xc=pbe", "kpts=[1,1,1]"], "control.in", [r"charge +2", "fixed_spin_moment +2", "spin +collinear"]),
    "espresso": (
        ['pseudopotentials={"H":"H.UPF","N":"N.UPF"}', 'input_data={"system":{"ecutwfc":9}}'],
        "espresso.pwi",
        ["tot_charge *= 2", "tot_magnetization *= 2", "nspin *= 2", "tprnfor *= .true.", "ecutwfc *= 9"],
    ),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_the_program_is_given_the_charge_and_the_multiplicity(name, run, root, tmp_path):
    Path("ase.ini").write_text(
        "[orca]\ncommand = false\n[espresso]\ncommand = false\npseudo_dir = .\n"
        "[aims]\ncommand = false\ndefault_species_directory = .\n"
    )
    for symbol, number, valence in ("H", 1, 1), ("N", 7, 5):
        Path(f"{number:02}_{symbol}_default").write_text(f"  species {symbol}\n")
        (potential := Path("potpaw_PBE", symbol)).mkdir(parents=True)
        (potential / "POTCAR").write_text(
            f"TITEL = PAW_PBE {symbol} 0\n\n\n\nPOMASS = 1; ZVAL = {valence} mass and valenz\n"
        )
    settings, file, patterns = WRITTEN[name]
    words = ["minimum", "NH3.xyz", "--calculator", name, "--charge", "2", "--spin", "2", "--steps", "1"]
    words += ["--cell", "10", "10", "10", *(word for each in settings for word in ("--set", each))]
    variables = {"ASE_CONFIG_PATH": "ase.ini", "VASP_PP_PATH": ".", "ASE_GAMESSUS_COMMAND": "false"}
    script = "import sys; from chemgp.command import main; main(sys.argv[1:])"
    run(sys.executable, "-c", script, *words, cwd=tmp_path, PYTHONPATH=root / "python", **variables)
    assert [pattern for pattern in patterns if not re.search(pattern, Path(file).read_text())] == []


def wrapped():
    return SumCalculator([TBLite(verbosity=0)])


class Deaf(EMT):
    pass


class Declaring(EMT):
    def __init__(self, charge=0):
        super().__init__()
        Path("told.txt").write_text(str(charge))


def test_every_way_to_state_a_charge_gives_one_energy_and_is_recorded(capsys):
    Path("ion.xyz").write_text(Path("CH3.xyz").read_text().replace("\n\n", "\n1 1\n", 1))
    lines = {
        "ion.xyz": "ion.xyz --calculator xtb",
        "--set charge": "CH3.xyz --calculator xtb --set charge=1",
        "--charge": "CH3.xyz --calculator test_command_electrons:wrapped --charge 1",
    }
    right = molecule("CH3", magmoms=[0] * 4, calculator=TBLite(verbosity=0, charge=1))
    Minimize(right, logfile=None).run(0.005)
    for origin, line in lines.items():
        assert main(["minimum", *line.split()]) == 0
        assert summary()["energy"] == pytest.approx(right.get_potential_energy(), abs=1e-3)
        assert summary()["system"]["charge"] == {"value": 1, "from": origin} and summary()["multiplicity"] == 1
        assert re.search(rf"charge +1 +from {origin}", capsys.readouterr().out)
        assert ase.io.read("minimum.xyz").info["charge"] == 1


def test_an_odd_number_of_electrons_is_a_doublet_in_a_molecule_and_left_free_in_a_solid(capsys):
    assert main(["minimum", "CH3.xyz", "--calculator", "xtb", "-o", "minimum.gjf"]) == 0
    assert summary()["multiplicity"] == 2 and "give --charge" in capsys.readouterr().err
    assert "\n0 2\n" in Path("minimum.gjf").read_text()
    ase.io.write("Al.xyz", bulk("Al") * (3, 1, 1))
    main(["minimum", "Al.xyz", "--calculator", "emt"])
    assert summary()["multiplicity"] is None


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("NH3.xyz --calculator xtb --charge 1 --set charge=2", "--set charge has charge 2, but --charge has 1"),
        ("NH3.xyz --calculator dftb --spin 2", "UnpairedElectrons=2"),
        ("CH3.xyz --calculator vasp --cell 9 9 9 --set ispin=1", "ispin=1 cannot give a multiplicity of 2"),
        ("NH3.xyz --calculator vasp", "needs a cell"),
        ("NH3.xyz --calculator qchem --cell 4 4 4", "would ignore the geometry's periodic cell"),
        ("NH3.xyz --calculator ase.calculators.idealgas:IdealGas --charge 1", "--set charge=1"),
        ("NH3.xyz --calculator test_command_electrons:Deaf --charge 1", "same energy without the charge"),
        ("NH3.xyz --calculator test_command_electrons:Deaf --set charge=1", "same energy without the charge"),
        ("NH3.xyz --calculator mopac --charge 1 --set task=CHARGE=2", "--set task has charge 2"),
        ("CH3.xyz --calculator vasp --cell 5.9 5.9 5.9 --set ispin=1", "cannot give a multiplicity of 2"),
        ("NH3.xyz --calculator test_command_electrons:Declaring --charge 2 --spin 2", "without the multiplicity"),
    ],
)
def test_a_state_that_would_be_dropped_is_refused(capsys, line, cause):
    assert main(["minimum", *line.split()]) == 2 and cause in capsys.readouterr().err
    assert not list(Path().glob("**/calls.jsonl"))
    assert "Declaring" not in line or Path("told.txt").read_text() == "2"


def test_a_starting_magnetisation_is_no_multiplicity_and_moments_do_not_bar_a_force_field():
    Path("a.pwi").write_text(pw("nspin=2, starting_magnetization(1)=1, starting_magnetization(2)=0.5"))
    assert main(["minimum", "a.pwi", "--calculator", "xtb", "--no-cell"]) == 0 and summary()["multiplicity"] == 1
    molecule("O2").write("a.traj")
    assert main(["minimum", "a.traj", "--calculator", "emt"]) == 0


class KohnShamConvergenceError(Exception):
    pass


class Faltering(EMT):
    calls = 0

    def calculate(self, *arguments):
        Faltering.calls += 1
        if Faltering.calls == 2:
            raise self.parameters.get("error", BrokenPipeError("the program has ended"))
        super().calculate(*arguments)


@pytest.mark.parametrize("error", [KohnShamConvergenceError(), RuntimeError("SCF did not converge")])
def test_an_optimiser_backs_off_from_a_calculator_s_own_kind_of_error(error):
    Faltering.calls, atoms = 0, molecule("N2", calculator=Faltering(error=error))
    assert Minimize(atoms, logfile=None).run(0.01) and Faltering.calls > 2


def test_the_command_backs_off_from_any_error_of_a_calculator_that_has_answered(capsys):
    Faltering.calls = 0
    assert main(["minimum", "N2.xyz", "--calculator", "test_command_electrons:Faltering"]) == 0
    assert "backing off" in capsys.readouterr().out


def test_a_program_that_only_writes_of_its_failure_has_failed_that_call_alone():
    class CP2K(EMT):
        def calculate(self, *arguments):
            super().calculate(*arguments)
            with open("cp2k.out", "a") as output:
                output.write(lines.pop())

    lines = ["SCF run converged\n", "*** SCF run NOT converged ***\n"]
    atoms = molecule("N2", calculator=CP2K(label="cp2k"))
    with pytest.raises(CalculationFailed, match="SCF"):
        energy_and_forces(atoms)
    assert energy_and_forces(atoms)[0] == EMT().get_potential_energy(atoms) and not lines


@pytest.mark.filterwarnings("ignore:.*imag")
def test_the_thermochemistry_of_ase_counts_no_rigid_motion():
    atoms = molecule("NH3", calculator=TBLite(verbosity=0))
    assert Minimize(atoms, logfile=None).run(0.001) and (modes := Vibrations(atoms, logfile=None)).run()
    found = HarmonicThermo(modes.get_vibrations().get_energies(), ignore_imag_modes=True)
    right = HarmonicThermo(modes.frequencies * invcm)
    assert found.get_helmholtz_energy(300, False) == pytest.approx(right.get_helmholtz_energy(300, False), abs=1e-5)
