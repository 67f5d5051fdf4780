"""An i-PI client with EMT's forces, written from the protocol and not from our server, that can misbehave."""

import argparse
import os
import socket
import struct
import sys
import time

import ase.io
import numpy as np
from ase.calculators.emt import EMT
from ase.units import Bohr, Hartree

parser = argparse.ArgumentParser()
parser.add_argument("geometry")
parser.add_argument("address", help="a socket's name, or a port")
parser.add_argument("--log", default="calls.txt", help="gets a line for each geometry taken")
parser.add_argument("--die-at", type=int, nargs="+", default=[], help="counted over all clients")
parser.add_argument("--hang-at", type=int, nargs="+", default=[])
parser.add_argument("--leave-after", type=int, help="so many calls of its own")
parser.add_argument("--scale", type=float, default=1.0)
parser.add_argument("--strict", action="store_true", help="about the cell and far atoms, as LAMMPS is")
parser.add_argument("--zero", help="an index of NumPy's: the forces that it sends as zero")
parser.add_argument("--digits", type=int, default=99, help="of the forces")
parser.add_argument("--stress", type=float, default=0.0, help="the factor on the true virial")
parser.add_argument(
    "--pulay", type=float, default=0.0, help="in eV/Å⁶: the stiffness of a basis that is tied to its first cell"
)
parser.add_argument("--half-virial", action="store_true", help="as LAMMPS sends")
parser.add_argument("--slow", type=float, default=0.0)
options = parser.parse_args()
atoms = ase.io.read(options.geometry)
atoms.constraints, atoms.calc = [], EMT()

if options.address.isdigit():
    connection = socket.create_connection(("127.0.0.1", int(options.address)))
else:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect("/tmp/ipi_" + options.address)
read, status, answered, first_volume = connection.makefile("rb").read, b"NEEDINIT", 0, None

while (word := read(12).strip()) not in (b"EXIT", b""):
    if word == b"STATUS":
        connection.sendall(status.ljust(12))
    elif word == b"INIT":
        assert status == b"NEEDINIT" and read(struct.unpack("ii", read(8))[1])
        status = b"READY"
    elif word == b"POSDATA":
        cell, inverse = np.frombuffer(read(144)).reshape(2, 3, 3)
        assert status == b"READY" and np.allclose(cell @ inverse, np.eye(3))
        places = np.frombuffer(read(24 * struct.unpack("i", read(4))[0])).reshape(-1, 3)
        assert not options.strict or (not np.tril(cell, -1).any() and np.abs(places @ inverse.T).max() < 1.5)
        atoms.cell, atoms.positions = cell.T * Bohr, np.resize(places, (len(atoms), 3)) * Bohr
        with open(options.log, "a+") as log:
            log.write(f"{os.getpid()}\n")
            log.seek(0)
            call = len(log.readlines())
        if call in options.die_at:
            sys.exit("SCF has not converged")
        time.sleep(600 if call in options.hang_at else options.slow)
        status = b"HAVEDATA"
    else:
        assert word == b"GETFORCE" and status == b"HAVEDATA"
        energy, forces = options.scale * atoms.get_potential_energy(), options.scale * atoms.get_forces()
        if options.zero:
            forces[eval(f"np.s_[{options.zero}]")] = 0
        forces, virial = forces.round(options.digits), np.triu(np.ones((3, 3))) * options.half_virial
        if options.stress:
            first_volume = first_volume or atoms.get_volume()
            change = atoms.get_volume() - first_volume
            energy += 0.5 * options.pulay * change**2
            stress = atoms.get_stress(voigt=False) + options.pulay * change * np.eye(3)
            virial = -options.stress * stress * atoms.get_volume() / Hartree
        body = struct.pack("=di", energy / Hartree, len(atoms)) + (forces * Bohr / Hartree).tobytes() + virial.tobytes()
        np.savetxt("cell.txt", atoms.cell.lengths())
        connection.sendall(b"FORCEREADY".ljust(12) + body + struct.pack("i", 2) + b"{}")
        status, answered = b"NEEDINIT", answered + 1
        if answered == options.leave_after:
            break
