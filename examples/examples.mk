# Builds examples/FOLDER/NAME as build/FOLDER/NAME, linked statically.

WARNINGS := -Wall -Wextra -Werror
C_FLAGS := -std=c11 -pedantic $(WARNINGS) $(CFLAGS) -Iinclude -Iexamples/potentials
F_FLAGS := -std=f2018 $(WARNINGS) $(FFLAGS) -Jbuild
ARCHIVE := $(RELEASE)/libchemgp.a
LIBRARIES := $(ARCHIVE) -lpthread -ldl -lm -Wl,--gc-sections
HEADERS := $(wildcard include/* examples/potentials/*.h)

$(ARCHIVE): FORCE
	$(BUILD_LIBRARY)

build/chemgp.o: fortran/chemgp.f90
	@mkdir -p build/c build/fortran build/hosts
	$(FC) $(F_FLAGS) -c $< -o $@

build/chemgp_f77.o: fortran/chemgp_f77.f90 build/chemgp.o
	$(FC) $(F_FLAGS) -c $< -o $@

build/%.o: examples/potentials/%.c $(HEADERS) | build/chemgp.o
	$(CC) $(C_FLAGS) -c $< -o $@

build/%.o: examples/potentials/%.f90 | build/chemgp.o
	$(FC) $(F_FLAGS) -c $< -o $@

build/c/%: examples/c/%.c build/xtb_potential.o $(ARCHIVE)
	$(CC) $(C_FLAGS) $< build/xtb_potential.o $(LIBRARIES) -lxtb -o $@

build/fortran/%: examples/fortran/%.f90 build/chemgp.o build/xtb_interface.o build/xtb_potential.o $(ARCHIVE)
	$(FC) $(F_FLAGS) $< $(filter %.o,$^) $(LIBRARIES) -lxtb -o $@

build/hosts/%: examples/hosts/%.f90 build/chemgp.o build/slab_interface.o build/slab.o $(ARCHIVE)
	$(FC) $(F_FLAGS) $< $(filter %.o,$^) $(LIBRARIES) -o $@

build/hosts/legacy77: examples/hosts/legacy77.f build/chemgp.o build/chemgp_f77.o $(ARCHIVE)
	$(FC) -std=legacy $(WARNINGS) $(FFLAGS) $< $(filter %.o,$^) $(LIBRARIES) -o $@

build/resumed_c: ffi-tests/resumed.c build/slab.o $(ARCHIVE)
	$(CC) $(C_FLAGS) -D_POSIX_C_SOURCE $< build/slab.o $(LIBRARIES) -o $@

build/resumed_fortran: ffi-tests/resumed.f90 build/chemgp.o build/chemgp_f77.o build/slab_interface.o build/slab.o $(ARCHIVE)
	$(FC) $(F_FLAGS) $< $(filter %.o,$^) $(LIBRARIES) -o $@

build/hosts/eon_adapter: examples/hosts/eon_adapter.cpp build/slab.o $(ARCHIVE)
	$(CXX) -std=c++17 -pedantic $(WARNINGS) $(CXXFLAGS) -Iinclude -Iexamples/potentials $< build/slab.o $(LIBRARIES) -o $@

build/hosts/mpi_band: examples/hosts/mpi_band.c build/slab.o $(ARCHIVE)
	mpicc $(C_FLAGS) $< build/slab.o $(LIBRARIES) -o $@

build/hosts/lammps_island: examples/hosts/lammps_island.c $(HEADERS) $(ARCHIVE) | build/chemgp.o
	mpicc $(C_FLAGS) $< $(LIBRARIES) $$(pkg-config --cflags --libs liblammps) -o $@

# eOn loads this into its own process, so it exports nothing of the archive.
build/hosts/libeon_engine.so: examples/hosts/eon_engine.cpp build/slab_pic.o $(ARCHIVE)
	$(CXX) -std=c++17 -pedantic $(WARNINGS) $(CXXFLAGS) -fPIC -shared -Iinclude -Iexamples/potentials $< build/slab_pic.o \
		$(LIBRARIES) -Wl,--exclude-libs,ALL -o $@

build/slab_pic.o: examples/potentials/slab.c $(HEADERS) | build/chemgp.o
	$(CC) $(C_FLAGS) -fPIC -c $< -o $@

# What dl_find_compare.py needs on PYTHONPATH, besides ASE. libdlfind's wheel is marked for Python 3.10, but holds
# only ctypes and a plain shared library.
PIP_INTO = $(PYTHON) -m pip install --quiet --disable-pip-version-check --no-deps --only-binary=:all: --target
build/dl_find:
	rm -rf $@.partial
	$(PIP_INTO) $@.partial --python-version 3.10 libdlfind==0.0.3
	$(PIP_INTO) $@.partial tblite cffi pycparser
	mv $@.partial $@
