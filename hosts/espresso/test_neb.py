"""neb.x with chemgp in it, beside its own climbing image. `make neb` builds it and runs this."""

import os
import re
import subprocess

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import add_adsorbate, fcc100

MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "plm", "isolated"]


def exchange():
    """H2 + H, in a line."""
    ends = [Atoms("H3", [[x, 0, 0] for x in places], cell=[6.5, 3.5, 3.5]) for places in ([0, 0.76, 3], [0, 2.24, 3])]
    system = "ecutwfc=20, ecutrho=100, nspin=2, tot_magnetization=1"
    return ends, [0, 2], system, "H 1.0 H.pbe-kjpaw.UPF\nK_POINTS gamma", 6


def hop():
    """An adatom on Al(100), from one hollow site to the next."""
    ends = [fcc100("Al", (3, 2, 1), a=3.97, vacuum=3.5) for _ in range(2)]
    for site, atoms in enumerate(ends):
        add_adsorbate(atoms, "Al", 1.85, "hollow", offset=(site, 0))
    system = "ecutwfc=8, occupations='smearing', smearing='mv', degauss=0.05"
    return ends, range(6), system, "Al 1.0 Al.pz-vbc.UPF\nK_POINTS gamma", 6


def neb(folder, case, scheme, *, path="", electrons="", control="", launch=(), flags=()):
    ends, fixed, system, cards, images = case()

    def positions(atoms):
        rows = (f"{a.symbol} {a.x} {a.y} {a.z} {'0 0 0' * (a.index in fixed)}" for a in atoms)
        return "\n".join(["ATOMIC_POSITIONS angstrom", *rows])

    cell = "\n".join(" ".join(map(str, vector)) for vector in ends[0].cell)
    folder.mkdir(exist_ok=True)
    (folder / "neb.in").write_text(f"""BEGIN
BEGIN_PATH_INPUT
&path
  num_of_images={images}, nstep_path=60, opt_scheme='{scheme}', CI_scheme='auto', path_thr=0.05, {path}
/
END_PATH_INPUT
BEGIN_ENGINE_INPUT
&control
  pseudo_dir='/usr/share/espresso/pseudo', outdir='out', {control}
/
&system
  ibrav=0, nat={len(ends[0])}, ntyp=1, nosym=.true., {system}
/
&electrons
  conv_thr=1d-7, mixing_beta=0.5, {electrons}
/
ATOMIC_SPECIES
{cards}
CELL_PARAMETERS angstrom
{cell}
BEGIN_POSITIONS
FIRST_IMAGE
{positions(ends[0])}
LAST_IMAGE
{positions(ends[1])}
END_POSITIONS
END_ENGINE_INPUT
END
""")
    command = [*launch, os.environ["CHEMGP_NEB"], *flags, "-i", "neb.in"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
    )
    assert (done.returncode == 0) == ("convergence achieved" in done.stdout), done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def scfs(output):
    return output.count("self-consistency for image")


def barrier(output):
    assert "convergence achieved" in output, output[-2000:]
    return float(re.findall(r"activation energy \(->\) = +(\S+)", output)[-1])


@pytest.mark.parametrize("case", [exchange, hop])
def test_the_barrier_is_that_of_neb_s_own_climbing_image(tmp_path, case):
    ours, own = neb(tmp_path, case, "chemgp"), neb(tmp_path / "own", case, "broyden")
    print(f"\n{case.__name__}: {barrier(ours)} eV in {scfs(ours)} SCFs; broyden {barrier(own)} eV in {scfs(own)}")
    assert barrier(ours) == pytest.approx(barrier(own), abs=0.01) and scfs(ours) <= scfs(own) / 4
    assert {path.suffix for path in (tmp_path / "own").glob("pwscf.*")} < {
        path.suffix for path in tmp_path.glob("pwscf.*")
    }
    table = np.loadtxt(tmp_path / "pwscf.dat")
    assert table[:, 1].max() == pytest.approx(barrier(ours), abs=1e-5) and table[table[:, 1].argmax(), 2] < 0.05
    assert len(ase.io.read(tmp_path / "pwscf.xyz", ":")) == len(table) == 6


def test_it_restarts_and_runs_on_several_ranks(tmp_path):
    whole = neb(tmp_path / "whole", hop, "chemgp")
    first = neb(tmp_path, hop, "chemgp", path="nstep_path=1")
    rest = neb(tmp_path, hop, "chemgp", path="restart_mode='restart'", launch=[*MPIRUN, "-n", "2"])
    assert "max_calls" in first and scfs(first) + scfs(rest) == scfs(whole) + 1
    side_by_side = neb(tmp_path / "groups", hop, "chemgp", launch=[*MPIRUN, "-n", "2"], flags=["-ni", "2"])
    assert [barrier(rest), barrier(side_by_side)] == pytest.approx([barrier(whole)] * 2, abs=0.003)


def test_a_restart_with_another_cutoff_or_other_ends_begins_anew(tmp_path):
    def finer():
        ends, fixed, system, *rest = hop()
        return ends, fixed, system.replace("ecutwfc=8", "ecutwfc=10"), *rest

    def higher():
        ends, *rest = hop()
        for atoms in ends:
            atoms.positions[-1, 2] += 0.1
        return ends, *rest

    neb(tmp_path, hop, "chemgp")
    for case in finer, higher:
        if case is higher:
            neb(tmp_path, case, "broyden", path="nstep_path=1")
        restarted = neb(tmp_path, case, "chemgp", path="restart_mode='restart'")
        fresh = neb(tmp_path / case.__name__, case, "chemgp")
        assert "beginning anew" in restarted and barrier(restarted) == pytest.approx(barrier(fresh), abs=0.003)


def test_scfs_that_fail_or_run_out_of_time_are_no_convergence(tmp_path):
    assert "evaluations_failed" in neb(tmp_path, hop, "chemgp", electrons="electron_maxstep=1")
    assert "interrupted" in neb(tmp_path, hop, "chemgp", control="max_seconds=0.5")
    assert barrier(neb(tmp_path, hop, "chemgp", path="restart_mode='restart'")) > 0
    assert "relax both ends" in neb(tmp_path, hop, "chemgp", path="first_last_opt=.true.")
