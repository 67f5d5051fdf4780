# The modules for real host codes. It uses the variables of examples.mk.

.PHONY: neb
VTST := hosts/vtst/chemgp_vtst.f90 hosts/vtst/stand_in.F90 build/chemgp.o

build/hosts/vtst_stand_in: $(VTST) $(ARCHIVE)
	$(FC) $(F_FLAGS) $(VTST) $(LIBRARIES) -o $@

build/hosts/vtst_stand_in_mpi: $(VTST) $(ARCHIVE)
	mpif90 $(F_FLAGS) -DMPI $(VTST) $(LIBRARIES) -o $@

# Fetches Quantum ESPRESSO, builds neb.x with chemgp in it, and compares that with neb.x's own optimiser.
neb:
	@tools/setup.sh test-all
	$(MAKE) library
	hosts/espresso/fetch.sh build/espresso
	hosts/espresso/insert.sh build/espresso/source fortran/chemgp.f90 -L$(RELEASE) -lchemgp -Wl,-rpath,$(RELEASE)
	$(MAKE) -C build/espresso/source/NEB/src TLDEPS= MAKEFLAGS= neb.x
	CHEMGP_NEB=$(CURDIR)/build/espresso/source/NEB/src/neb.x $(PYTEST) -s hosts/espresso
