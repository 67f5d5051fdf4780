"""The command and its i-PI clients: sharing, failures, kills, and leaving nothing behind."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.units import GPa
from test_crystals import phases

from chemgp.command import main

CLIENT = [sys.executable, str(Path(__file__).with_name("ipi_client.py"))]


@pytest.fixture(autouse=True)
def name(tmp_path, monkeypatch, slab, root):
    """Of a socket, in a folder with geometries. No test may leave the socket or a client."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(root / "python"))
    for file, hop in ("guess.xyz", 0.4), ("a.xyz", 0), ("b.xyz", 1):
        ase.io.write(file, slab(hop).copy())
    name = f"test_{uuid.uuid4().hex}"
    yield name
    wait_until(lambda: not Path(f"/tmp/ipi_{name}").exists() and not any(map(is_alive, taken())))


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never came about")


def taken():
    """The process that took each geometry."""
    return Path("calls.txt").read_text().split() if Path("calls.txt").exists() else []


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def served(name, *faults, geometry="guess.xyz"):
    return ["--socket", name, "--run", shlex.join([*CLIENT, geometry, name, *map(str, faults)])]


def summary(job):
    return json.loads(Path(f"{job}.json").read_text())


def directly(*job):
    assert main([*job, "--calculator", "emt", "--output", "direct.xyz"]) == 0
    return summary("direct")


def test_a_client_gives_what_the_calculator_does(name, capsys):
    assert main(["saddle", "guess.xyz", *served(name)]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Saddle:  ")]
    found, expected = summary("saddle"), directly("saddle", "guess.xyz")
    assert found["calls"] == expected["calls"] == len(taken()) == len(lines)
    assert found["energy"] == pytest.approx(expected["energy"], abs=1e-8)
    assert len(ase.io.read("saddle.traj", ":")) == found["calls"] + 1 and Path("saddle.png").stat().st_size > 1000


def test_a_slanted_cell_and_far_atoms_suit_lammps(name):
    atoms = bulk("Cu") * 2
    atoms.rattle(0.05)
    atoms.positions[3] += 3 * atoms.cell[1]
    ase.io.write("bulk.xyz", atoms)
    atoms = ase.io.read("bulk.xyz")
    assert main(["minimum", "bulk.xyz", "--code", "lammps", *served(name, "--strict", geometry="bulk.xyz")]) == 0
    first, atoms.calc = ase.io.read("minimum.traj", 0), EMT()
    assert first.get_forces() == pytest.approx(atoms.get_forces(), abs=1e-9)
    assert ase.io.read("minimum.xyz").positions == pytest.approx(atoms.positions, abs=0.2)


def test_a_client_that_dies_or_hangs_is_a_failed_call_and_starts_again(name, capsys):
    assert main(["saddle", "guess.xyz", "--call-timeout", "5", *served(name, "--die-at", 2, "--hang-at", 4)]) == 0
    printed = capsys.readouterr().out
    assert "ended with status 1" in printed and "did not answer in time" in printed and len(set(taken())) == 3
    assert summary("saddle")["energy"] == pytest.approx(directly("saddle", "guess.xyz")["energy"], abs=1e-3)


def test_a_client_that_ends_between_calls_costs_none(name, capsys):
    assert main(["minimum", "a.xyz", *served(name, "--leave-after", 3)]) == 0
    assert "failed" not in capsys.readouterr().out and len(set(taken())) > 1
    assert len(taken()) == directly("minimum", "a.xyz")["calls"]


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("print('no basis set'); exit(4)", ["status 4 before it connected", "| no basis set"]),
        ("import time; print('thinking', flush=True); time.sleep(600)", ["within 2 s", "| thinking"]),
    ],
)
def test_a_client_that_never_connects_is_quoted(name, capsys, program, words):
    program = "import os; open('calls.txt', 'w').write(str(os.getpid())); " + program
    command = shlex.join([sys.executable, "-c", program])
    assert main(["minimum", "a.xyz", "--socket", name, "--run", command, "--connect-timeout", "2"]) == 3
    message = capsys.readouterr().err
    assert all(word in message for word in words) and not summary("minimum")["converged"]


def test_a_client_with_other_atoms_or_that_always_dies_is_named(name, capsys):
    ase.io.write("few.xyz", ase.io.read("a.xyz")[-3:])
    assert main(["minimum", "a.xyz", *served(name, geometry="few.xyz")]) == 3
    assert "has 3 atoms, but the geometry has 13" in capsys.readouterr().err
    assert main(["minimum", "a.xyz", *served(name, "--die-at", *range(9))]) == 3
    assert "| SCF has not converged" in capsys.readouterr().err
    assert main(["minimum", "a.xyz", *served(name)]) == 0


@pytest.mark.parametrize("job", [["band", "a.xyz", "b.xyz"], ["vibrations", "a.xyz"]])
def test_clients_share_the_calls(name, job):
    assert main([*job, "--clients", "2", *served(name, "--slow", 0.4)]) == 0
    found, expected = summary(job[0]), directly(*job)
    assert len(set(taken())) == 2 and found["calls"] == len(taken())
    key, error = ("barrier", 0.01) if job[0] == "band" else ("frequencies", 0.01)
    assert found[key] == pytest.approx(expected[key], abs=error)


def test_it_waits_for_a_client_on_loopback():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = str(spare.getsockname()[1])
    command = [sys.executable, "-m", "chemgp", "minimum", "a.xyz", "--port", port]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert any(f"waiting for a client on 127.0.0.1:{port}" in line for line in server.stdout)
        assert subprocess.run([*CLIENT, "a.xyz", port]).returncode == 0
        assert "converged" in server.stdout.read() and server.wait() == 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize(("job", "at"), [("saddle", 4), ("reaction", 30)])
def test_the_same_command_goes_on_after_a_kill(name, how, job, at):
    arguments = [job, "guess.xyz", *served(name, "--hang-at", at)]
    with subprocess.Popen([sys.executable, "-m", "chemgp", *arguments], stdout=subprocess.DEVNULL) as first:
        wait_until(lambda: len(taken()) == at)
        assert main(arguments) == 2
        first.send_signal(how)
    assert first.returncode == (-9 if how == signal.SIGKILL else 143) and not summary(job)["converged"]
    wait_until(lambda: not is_alive(taken()[0]) and not Path(f"/tmp/ipi_{name}").exists())
    assert main(arguments) == 0
    # One call was cut off, and one is repeated to know the client again.
    assert len(taken()) == directly(job, "guess.xyz")["calls"] + 2


@pytest.mark.parametrize("job", ["minimum", "vibrations"])
def test_a_finished_job_notices_another_potential(name, job):
    assert main([job, "a.xyz", *served(name)]) == 0
    before = summary(job)
    assert main([job, "a.xyz", *served(name)]) == 0 and summary(job)["calls_in_this_run"] == 1
    assert main([job, "a.xyz", *served(name, "--scale", 2)]) == 0
    assert summary(job)["energy"] == pytest.approx(2 * before["energy"], abs=1e-3)


@pytest.mark.parametrize(("job", "key"), [(["band", "a.xyz", "b.xyz"], "barrier"), (["vibrations", "a.xyz"], "energy")])
def test_a_resumed_job_notices_a_slightly_other_potential(name, job, key):
    assert main([*job, "--steps", "4", *served(name, "--scale", 1.01)]) == 1
    assert main([*job, *served(name)]) == 0
    found, expected = summary(job[0]), directly(*job)
    assert found[key] == pytest.approx(expected[key], abs=1e-6) and found["calls"] == expected["calls"]


def test_a_live_socket_is_left_alone_and_a_dead_one_replaced(name, capsys):
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(f"/tmp/ipi_{name}")
        other.listen()
        assert main(["minimum", "a.xyz", *served(name)]) == 2 and "is in use" in capsys.readouterr().err
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()
    assert Path(f"/tmp/ipi_{name}").exists() and main(["minimum", "a.xyz", *served(name)]) == 0


def test_no_shell_reads_a_file_name_and_clients_get_their_folders(name):
    os.rename("a.xyz", odd := "a $(touch b); 'c'.xyz")
    Path("job.lmp").write_text("read_data b.xyz\n")
    command = shlex.join([*CLIENT, odd, "{socket}"]) + " <job.lmp"
    assert main(["minimum", odd, "--run", command, "--directory", "run{client}"]) == 0
    assert Path("run1/calls.txt").exists() and Path("run1/b.xyz").exists() and not list(Path().glob("**/b"))


@pytest.mark.parametrize(
    ("program", "text", "cause"),
    [
        ("pw.x -in", "&system\n ecutwfc=10 ! nosym=.true.\n/\n", "needs nosym"),
        ("mpirun -np 2 pw.x -in", "&SYSTEM nosym=.T.\n/\nATOMIC_POSITIONS\n" + "Al 0 0 0\n" * 13, "12 is Al, not Au"),
        ("nwchem", "geometry nocenter noautoz\n Au 0 0 0\nend\n socket unix x\n", "needs noautosym"),
        (
            "pw.x -in",
            "&system nosym=t\n/\nATOMIC_POSITIONS\n" + "Al 0 0 0\n" * 12 + "Au 0 0 0 1 0 1\n",
            "fixes atom 12",
        ),
        ("nwchem", "geometry nocenter noautoz noautosym\n load one.xyz\nend\n socket unix x\n", "one.xyz: has 1 atoms"),
        ("lmp -in", "boundary f p p\nfix 1 all ipi x 0 unix\n", "its boundary is not periodic along x"),
        ("lmp -in", "read_data one.data\nfix 1 all ipi x 0 unix\n", "has 1 atoms, but the geometry has 13"),
        ("cp2k.psmp -i", "&FORCE_EVAL\n &COORD\n Au 0 0 0\n &END\n", "has 1 atoms, but the geometry has 13"),
    ],
)
def test_an_input_that_would_give_wrong_forces_is_refused(name, capsys, program, text, cause):
    Path("job.txt").write_text(text)
    Path("one.data").write_text("gold\n\n1 atoms\n")
    Path("one.xyz").write_text("1\n\nAu 0 0 0\n")
    assert main(["minimum", "a.xyz", "--socket", name, "--run", f"{program} job.txt"]) == 2
    assert cause in capsys.readouterr().err and not list(Path().glob("**/*.log"))


@pytest.mark.parametrize(
    ("program", "text"),
    [
        ("pw.x -in", "&system nosym=t, tot_charge=-1\n/\n"),
        ("cp2k -i", "&FORCE_EVAL\n &DFT\n  &QS\n  CHARGE 2\n  &END\n  CHARGE -1\n &END\n"),
        ("nwchem", "geometry nocenter noautoz noautosym\nend\ncharge -1\n socket unix x\n"),
    ],
)
def test_an_input_must_not_contradict_the_charge(name, capsys, program, text):
    Path("job.txt").write_text(text)
    assert main(["minimum", "a.xyz", "--charge", "2", "--socket", name, "--run", f"{program} job.txt"]) == 2
    assert "job.txt has charge -1, but --charge has 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("zero", "cause"),
    [
        (":", "tprnfor"),
        ("9:11", "free atoms 9-10 "),
        ("12", "only 12 atoms, where the geometry has 13"),
        (":,2", "along z"),
    ],
)
def test_forces_that_are_wrongly_zero_are_refused(name, capsys, zero, cause):
    assert main(["minimum", "guess.xyz", *served(name, "--zero", zero)]) == 3
    assert cause in capsys.readouterr().err and len(taken()) == 2 and not list(Path().glob("**/calls.jsonl"))


def test_zeros_of_symmetry_rounding_isolation_or_fixed_atoms_pass(name):
    assert main(["minimum", "a.xyz", *served(name, "--digits", 8, "--zero", ":8")]) == 0
    assert len(taken()) == summary("minimum")["calls"]
    assert main(["minimum", "guess.xyz", *served(name, "--digits", 3)]) == 0
    ase.io.write("far.xyz", Atoms("N2H", [[0, 0, 0], [0, 0, 1.1], [5.94, 0, 0]]))
    assert main(["minimum", "far.xyz", *served(name, geometry="far.xyz")]) == 0


def test_a_molecule_without_a_cell_gets_a_modest_box_and_a_warning(name, capsys):
    ase.io.write("pair.xyz", Atoms("Cu2", [[0, 0, 0], [0, 0, 2.3]]))
    assert main(["minimum", "pair.xyz", *served(name, geometry="pair.xyz")]) == 0
    assert np.loadtxt("cell.txt") == pytest.approx([18] * 3) and "a box of 18 Å" in capsys.readouterr().err


def test_lammps_is_known_by_its_answer_and_a_code_behind_a_script_by_its_process(name, capsys):
    assert main(["minimum", "a.xyz", *served(name, "--half-virial")]) == 3
    assert "--code lammps" in capsys.readouterr().err
    Path("job.in").write_text("&system ecutwfc=10\n/\n")
    Path("job.sh").write_text(f"exec -a pw.x {shlex.join([*CLIENT, 'a.xyz', name])} < job.in\n")
    paths = os.pathsep.join(sys.path)
    assert (
        main(
            [
                "minimum",
                "a.xyz",
                "--socket",
                name,
                "--run",
                f"PYTHONPATH={paths} PYTHONHOME={sys.base_prefix} bash job.sh",
            ]
        )
        == 2
    )
    assert "job.in: needs nosym" in capsys.readouterr().err and len(taken()) == 1


@pytest.fixture
def crystal():
    atoms = bulk("Cu", a=3.7) * (2, 1, 1)
    atoms.set_cell(atoms.cell @ [[1, 0.03, 0], [0, 1, 0], [0, 0, 0.98]], scale_atoms=True)
    atoms.rattle(0.03)
    atoms.write("crystal.xyz")
    return ["minimum", "crystal.xyz", "--relax-cell", "--pressure", "5", "--smax", "0.02"]


def test_a_cell_relaxes_to_where_a_fresh_client_finds_no_stress(name, crystal):
    arguments = [*crystal, *served(name, "--stress", 1, "--pulay", 0.005, geometry="crystal.xyz")]
    assert main([*arguments, "--steps", "8"]) == 1 and main(arguments) == 0
    found, expected, atoms = summary("minimum"), directly(*crystal), ase.io.read("minimum.xyz")
    assert found["volume"] == pytest.approx(expected["volume"], abs=0.01) and len(set(taken())) > 3
    assert EMT().get_stress(atoms) / GPa == pytest.approx([-5, -5, -5, 0, 0, 0], abs=0.02)
    assert found["enthalpy"] == pytest.approx(atoms.get_potential_energy() + 5 * GPa * atoms.get_volume())


def test_a_band_between_cells_takes_its_barrier_from_fresh_clients(name):
    for file, end in zip(("hcp.xyz", "fcc.xyz"), phases(), strict=True):
        end.copy().write(file)
    job = ["band", "hcp.xyz", "fcc.xyz", "--relax-cell", "--fmax", "0.01"]
    assert main([*job, *served(name, "--stress", 1, "--pulay", 0.005, geometry="hcp.xyz")]) == 0
    assert summary("band")["barrier"] == pytest.approx(directly(*job)["barrier"], abs=1e-4)


@pytest.mark.parametrize(("factor", "status", "cause"), [(0, 3, "STRESS_TENSOR"), (-1, 2, "stress has the wrong sign")])
def test_a_client_without_stress_or_with_its_opposite_is_named(name, crystal, capsys, factor, status, cause):
    assert main([*crystal, *served(name, "--stress", factor, geometry="crystal.xyz")]) == status
    assert cause in capsys.readouterr().err


def test_a_client_s_opposite_stress_can_be_negated(name, crystal):
    arguments = [*crystal, *served(name, "--stress", -1, geometry="crystal.xyz")]
    assert main(arguments) == 2 and main([*arguments, "--negate-stress"]) == 0
    assert summary("minimum")["volume"] == pytest.approx(directly(*crystal)["volume"], abs=0.01)
