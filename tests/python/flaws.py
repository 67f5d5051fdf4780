"""Small systems, and a calculator with the flaws of real electronic-structure codes."""

import zlib

import numpy as np
from ase import Atoms
from ase.build import add_adsorbate, bulk, fcc100, fcc111
from ase.calculators.calculator import Calculator, all_changes
from ase.calculators.emt import EMT
from ase.cluster import Icosahedron
from ase.constraints import FixAtoms


class Flawed(Calculator):
    """EMT plus flaws. Forces are in eV/Å, energies in eV, and `wrong_calls` maps a call's number to its error."""

    implemented_properties = ("energy", "forces")

    def __init__(self, ripple=0.0, spacing=0.2, field=0.0, scatter=0.0, wobble=0.0, **others):
        super().__init__()
        self.ripple, self.spacing, self.field, self.scatter, self.wobble = ripple, spacing, field, scatter, wobble
        self.single, self.centred = others.pop("single", False), others.pop("centred", False)
        self.wrong_calls, self.net_force = others.pop("wrong_calls", {}), others.pop("net_force", 0.0)
        self.inner, self.calls = others.pop("inner", None) or EMT(), 0
        assert not others

    def calculate(self, atoms=None, properties=(), system_changes=all_changes):
        super().calculate(atoms, properties, system_changes)
        plain, x = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc), atoms.positions
        energy, forces = self.inner.get_potential_energy(plain), self.inner.get_forces(plain)
        self.calls += 1
        # The grid's axes are slanted, and one wave runs across them.
        for axis in np.array([[1, 0, 0], [0.3, 1, 0], [0, 0, 1.1], [0.5, 0.5, 0.5]]):
            wave, size = 2 * np.pi / self.spacing * axis, self.ripple * (0.3 if axis.all() else 1)
            energy += size / np.linalg.norm(wave) * np.cos(x @ wave + 1).sum()
            forces = forces + size * np.outer(np.sin(x @ wave + 1), wave / np.linalg.norm(wave))
        charges = np.cos(2.0 * np.arange(len(atoms)))
        pull = np.outer(self.field * (charges - charges.mean()) + self.net_force / len(atoms), [0.6, 0.0, 0.8])
        random = np.random.default_rng(zlib.crc32(x.round(7).tobytes()))
        energy += self.wobble * random.normal() - (pull * x).sum()
        forces = forces + pull + self.scatter * random.normal(size=x.shape)
        if error := self.wrong_calls.get(self.calls):
            energy, forces = energy + error, forces + 0.2 * error * random.normal(size=x.shape)
        if self.centred:
            forces = forces - forces.mean(axis=0)
        self.results = {"energy": float(np.float32(energy - 1.5e5)) if self.single else energy, "forces": forces}


def adatom(shift=0.0, element="Al", surface=fcc100):
    """`shift` is the fraction of a hop to the next hollow site."""
    atoms = surface(element, (2, 2, 2), vacuum=6.0)
    add_adsorbate(atoms, element, 1.8, "hollow" if surface is fcc100 else "fcc")
    atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > 1))
    atoms.positions[-1, 0] += shift * atoms.cell[0, 0] / 2
    return atoms


def random_system(random):
    kind, element = random.integers(4), str(random.choice(["Al", "Cu", "Pt", "Ag", "Ni"]))
    if kind == 0:
        atoms = Icosahedron(element, 2)[: random.integers(4, 9)]
        atoms = Atoms(atoms.numbers, atoms.positions)
    elif kind == 1:
        atoms = bulk(element, cubic=True) * (2, 1, 1)
        del atoms[0]
    else:
        atoms = adatom(0, element, fcc100 if kind == 2 else fcc111)
    atoms.rattle(0.06, rng=random)
    return atoms


def random_flaws(random):
    """One or two kinds at once."""
    kinds = [
        {"ripple": random.uniform(0.005, 0.05), "spacing": random.uniform(0.1, 0.3), "centred": random.random() < 0.2},
        {"field": random.uniform(0.01, 0.1)},
        {"scatter": random.uniform(0.0005, 0.002), "wobble": random.uniform(0, 0.003)},
        {"wobble": random.uniform(0.001, 0.015)},
        {"single": True},
        {"wrong_calls": {int(random.integers(1, 6)): random.choice([-1, 1]) * random.uniform(0.5, 4)}},
    ]
    return {name: value for k in random.choice(6, random.integers(1, 3), False) for name, value in kinds[k].items()}
