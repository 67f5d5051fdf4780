"""Writes pos.con: an adatom on Al(100), whose lowest layer is fixed."""

from ase.build import add_adsorbate, fcc100
from ase.constraints import FixAtoms

slab = fcc100("Al", (4, 4, 3), a=4.05, vacuum=9.0)
add_adsorbate(slab, "Al", 1.8, "hollow")
slab.set_constraint(FixAtoms(mask=slab.get_tags() == 3))
slab.write("pos.con")
