"""Writes pos.con: an adatom on Al(100), with the top layer free."""

from ase.build import add_adsorbate, fcc100
from ase.constraints import FixAtoms

slab = fcc100("Al", (4, 4, 3), a=4.05, vacuum=9.0)
add_adsorbate(slab, "Al", 1.8, "hollow")
slab.set_constraint(FixAtoms(mask=slab.get_tags() > 1))
slab.write("pos.con")
