"""Each job of the command, its files and its refusals, with a calculator."""

import json
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.mep import NEB
from ase.optimize import BFGS
from ase.vibrations import Vibrations

from chemgp.command import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, slab):
    monkeypatch.chdir(tmp_path)
    for name, hop in ("guess", 0.4), ("a", 0), ("b", 1):
        ase.io.write(f"{name}.xyz", slab(hop).copy())


def done(line, status=0):
    words = line.split()
    assert main([*words, *([] if "--calculator" in words else ["--calculator", "emt"])]) == status
    stem = Path(words[words.index("-o") + 1]).stem if "-o" in words else words[0]
    return json.loads(Path(f"{stem}.json").read_text())


def true_force(atoms):
    atoms.calc = EMT()
    return np.linalg.norm(atoms.get_forces(), axis=1).max()


@pytest.fixture
def barrier(slab):
    ends = [slab(0), slab(1)]
    for end in ends:
        BFGS(end, logfile=None).run(0.001)
    band = NEB([ends[0], slab(0.5), ends[1]], climb=True, method="improvedtangent")
    BFGS(band, logfile=None).run(0.002)
    return band.images[1].get_potential_energy() - ends[0].get_potential_energy()


@pytest.mark.parametrize("output", ["out.xyz", "out.con", "POSCAR", "out.traj"])
def test_a_minimum_keeps_its_cell_and_fixed_atoms(output):
    assert done(f"minimum a.xyz -o {output}")["converged"]
    found, start = ase.io.read(output), ase.io.read("a.xyz")
    found.pbc = start.pbc
    assert true_force(found) <= 0.01 and found.cell.array == pytest.approx(start.cell.array)
    assert found.positions[:8] == pytest.approx(start.positions[:8], abs=1e-6)


def test_the_jobs_follow_one_another(barrier):
    done("minimum a.xyz -o left.xyz"), done("minimum b.xyz -o right.xyz")
    assert done("band left.xyz right.xyz --images 7 -o band.vasp")["barrier"] == pytest.approx(barrier, abs=0.003)
    assert len(list(Path().glob("band-00?.vasp"))) == 7
    assert done("saddle guess.xyz")["curvature"] < 0
    assert done("path saddle.xyz")["reverse_barrier"] == pytest.approx(barrier, abs=0.002)
    assert true_force(ase.io.read("path-product.xyz")) <= 0.01
    assert done("vibrations saddle.xyz --atoms 12")["order"] == 1 and len(ase.io.read("vibrations.xyz", ":")) == 3
    lowest = done("explore left.xyz --atoms 12 --pushes 12")["processes"][0]
    assert lowest["is_connected"] and lowest["barrier"] == pytest.approx(barrier, abs=0.002)
    scan = done("scan left.xyz --atoms 8,12 --to 3.2 --points 4")
    assert [image.get_distance(8, 12) for image in ase.io.read("scan.xyz", ":")] == pytest.approx(scan["values"])


@pytest.mark.parametrize("start", ["guess.xyz", "a.xyz b.xyz"])
def test_a_reaction_has_vineyards_rate(barrier, start):
    found, logarithms = done(f"reaction {start} --temperature 400"), []
    for name in "reaction-reactant", "reaction":
        (atoms := ase.io.read(f"{name}.xyz")).calc = EMT()
        (modes := Vibrations(atoms, indices=range(8, 13), name=f"{name}-modes")).run()
        logarithms.append(sum(np.log(each.real * 100 * units._c) for each in modes.get_frequencies() if each.real > 1))
    assert found["barrier"] == pytest.approx(barrier, abs=0.002) and found["saddle"]["order"] == 1
    assert found["rate"] == pytest.approx(np.exp(logarithms[0] - logarithms[1] - barrier / (units.kB * 400)), rel=0.1)
    assert found["product"].get("is_as_given") is (True if " " in start else None)


def test_a_reaction_of_two_steps_says_so_if_one_is_allowed_and_then_goes_on(barrier):
    for name, shift in ("a", 0), ("b", 2):
        atoms = ase.io.read("a.xyz")
        wide = atoms[:-1] * (3, 1, 1) + atoms[-1]
        wide.positions[-1, 0] += shift * atoms.cell[0, 0] / 2
        ase.io.write(f"wide-{name}.xyz", wide)
    job = "reaction wide-a.xyz wide-b.xyz --atoms 36 --images 11"
    short = done(f"{job} --max-steps 1", status=1)
    assert short["stop"] == "other_ends" and "max_steps" in short["advice"] and Path("reaction-band.xyz").exists()
    whole = done(job)
    assert whole["calls"] - whole["calls_in_this_run"] == short["calls"] and whole["product"]["is_as_given"]
    assert [step["barrier"] for step in whole["steps"]] == pytest.approx([whole["barrier"]] * 2, abs=0.003)
    for number, step in enumerate(whole["steps"], 1):
        (saddle := ase.io.read(f"reaction-step{number}.xyz", 1)).calc = EMT()
        (modes := Vibrations(saddle, indices=[36], name=f"step{number}")).run()
        true = [each.real - each.imag for each in modes.get_frequencies()]
        assert step["saddle"]["frequencies"] == pytest.approx(true, abs=2)


def test_steps_bound_each_run_and_add_up_to_the_whole():
    whole, runs = done("reaction guess.xyz -o whole.xyz"), []
    while not runs or not runs[-1]["converged"]:
        main(["reaction", "guess.xyz", "--calculator", "emt", "--steps", "16"])
        runs.append(json.loads(Path("reaction.json").read_text()))
        assert len(runs) < 9 and runs[-1]["calls_in_this_run"] <= 16 and Path("reaction.xyz").exists()
    assert runs[0]["stop"] == "max_calls" and runs[-1]["calls"] == whole["calls"]
    assert done("reaction guess.xyz")["calls_in_this_run"] == 0
    assert done("reaction guess.xyz --fresh")["calls_in_this_run"] == whole["calls"]


def test_another_geometry_or_setting_is_another_job():
    first = done("minimum a.xyz")
    assert done("minimum b.xyz")["calls_in_this_run"] > 2
    assert done("minimum a.xyz --calculator emt --set asap_cutoff=True")["energy"] != first["energy"]
    assert done("minimum a.xyz")["calls_in_this_run"] == 0 < done("minimum a.xyz --fmax 1d-4")["calls_in_this_run"]


def test_no_result_of_another_job_stays_and_no_input_is_overwritten():
    done("band a.xyz b.xyz -o out.xyz"), done("minimum a.xyz -o out.xyz")
    assert not Path("out-saddle.xyz").exists()
    Path("a.xyz").rename("out-reactant.xyz")
    assert main(["reaction", "out-reactant.xyz", "b.xyz", "--calculator", "emt", "-o", "out.xyz"]) == 2


def test_fixed_and_held_atoms():
    done("minimum a.xyz --fix 8-9 --hold 10,12=2.9")
    found = ase.io.read("minimum.xyz")
    assert found.get_distance(10, 12, mic=True) == pytest.approx(2.9)
    assert found.positions[:10] == pytest.approx(ase.io.read("a.xyz").positions[:10])


class Charged(LennardJones):
    def calculate(self, atoms, *rest):
        super().calculate(atoms, *rest)
        shift = 100 * atoms.get_initial_charges().sum() + 10 * atoms.get_initial_magnetic_moments().sum()
        self.results["energy"] = self.results["free_energy"] = self.results["energy"] + shift


@pytest.mark.parametrize(("comment", "flags"), [("", "--charge 1 --spin 1"), ("Charge=1 multiplicity=2", "")])
def test_charge_and_spin_reach_the_calculator(comment, flags):
    Path("ion.xyz").write_text(f"2\n{comment}\nHe 0 0 0\nHe 0 0 1.1\n")
    found = done(f"minimum ion.xyz --calculator test_command_jobs:Charged --set rc=50 {flags}")
    assert found["energy"] == pytest.approx(109, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("minimum a.xyz", "no source of forces"),
        ("minimum none.xyz --calculator emt", "none.xyz: no such file"),
        ("minimum a.xyz --calculator nonsense", "cannot find nonsense"),
        ("minimum a.xyz --calculator emt --socket x", "--socket: is for an i-PI client"),
        ("minimum a.xyz --calculator emt --charge 2", "EMT has no electrons"),
        ("minimum a.xyz --calculator emt --multiplicity 3", "235 electrons cannot"),
        ("minimum a.xyz --socket x --charge 2", "the protocol cannot send it"),
        ("minimum a.xyz --socket x --host localhost", "--host: needs --port"),
        ("minimum a.xyz --socket ../x", "--socket: must be the short name"),
        ("minimum a.xyz --calculator emt --fix 13", "--fix: there is no atom 13"),
        ("minimum a.xyz --calculator emt -o a.xyz", "would overwrite the input"),
        ("minimum a.xyz --calculator emt -o out.nonsense", "shows no format"),
        ("minimum a.xyz --calculator emt --option kappa=1", "kappa has no effect"),
        ("reaction a.xyz --calculator emt --option kapa=1", "kapa"),
        ("minimum a.xyz --calculator emt --cell 1 2", "--cell: must be"),
        ("minimum a.xyz --calculator emt --set cutof=1", "has no parameter cutof"),
        ("band a.xyz --calculator emt", "needs at least its two ends"),
        ("band a.xyz pair.xyz --calculator emt", "the same atoms"),
    ],
)
def test_bad_input_is_refused_by_name(capsys, line, cause):
    ase.io.write("pair.xyz", Atoms("Cu2", [[0, 0, 0], [0, 0, 2]]))
    assert main(line.split()) == 2 and cause in capsys.readouterr().err
    assert not list(Path().glob("**/calls.jsonl"))
