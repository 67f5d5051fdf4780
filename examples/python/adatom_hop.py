"""A gold atom hops on Al(100): both minima, the band, then a tight saddle, all on one growing model."""

from __future__ import annotations

import sys

from ase.build import add_adsorbate, fcc100
from ase.calculators.emt import EMT
from ase.constraints import FixAtoms

from chemgp.ase import Band, Minimize, Saddle, model_for, plot_profile

first = fcc100("Al", (3, 3, 3), vacuum=6.0)
add_adsorbate(first, "Au", 1.7, "hollow")
first.set_constraint(FixAtoms(mask=first.get_tags() > 1))
last = first.copy()
last.positions[-1] += first.cell[0] / 3

model = model_for(first)
for end in (first, last):
    end.calc = EMT()
    minimiser = Minimize(end, model=model, logfile=None)
    minimiser.run(fmax=0.01)
    model = minimiser.model

band = Band([first, last], model=model)
band.run(fmax=0.05)
saddle = Saddle(band.saddle, model=band.model)
found = saddle.run(fmax=0.001)
print(f"barrier {band.barrier:.3f} eV, curvature {saddle.curvature:.2f} eV/Å², {saddle.model.n_obs} force calls in all")
if len(sys.argv) > 1:
    plot_profile(band).figure.savefig(sys.argv[1], dpi=90)
sys.exit(not found)
