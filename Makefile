# make demo      builds everything and runs the C and Fortran examples on real molecules
# make test      lints, then runs the tests that need only compilers and Python
# make test-all  also those that need MPI, flang, valgrind, real host codes or further builds
# make install   lays out the library under PREFIX (and DESTDIR)
# The first three install what is missing, and say so first.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
ifeq ($(origin CARGO),undefined)
WITH_RUST := tools/with_rust.sh
CARGO = $(WITH_RUST) cargo
endif
CARGO_FLAGS ?= --locked
CARGO_TARGET_DIR ?= target
ifeq ($(origin FC),default)
FC = gfortran
endif
CFLAGS ?= -O2
CXXFLAGS ?= -O2
FFLAGS ?= -O2

RELEASE := $(abspath $(CARGO_TARGET_DIR))/release
ifeq ($(shell uname -s),Darwin)
SHARED := libchemgp.dylib
SONAME := libchemgp.0.dylib
else
SHARED := libchemgp.so
SONAME := libchemgp.so.0
endif
PYTHON := .venv/bin/python
export PATH := $(PATH):$(HOME)/.cargo/bin
export CARGO_TARGET_DIR

.PHONY: library demo test test-all lint install bindings reproduce clean FORCE
.SECONDARY:

# A program linked against the library asks for it by its soname.
define BUILD_LIBRARY
@test -e "$(RELEASE)/libchemgp.a" || echo "Building the library, which takes a few minutes the first time"
@$(CARGO) build --release $(CARGO_QUIET) $(CARGO_FLAGS)
@ln -sf $(SHARED) "$(RELEASE)/$(SONAME)"
@touch "$(RELEASE)/chemgp.stamp"
endef

library:
	$(BUILD_LIBRARY)

DEMOS := c/surrogate fortran/surrogate c/saddle fortran/reaction
demo: export CARGO_QUIET := --quiet
demo:
	@tools/setup.sh demo
	@$(MAKE) --no-print-directory --silent $(addprefix build/,$(DEMOS))
	@set -e; for demo in $(DEMOS); do echo; OMP_NUM_THREADS=1 build/$$demo; done

PYTEST = CHEMGP_LIBRARY=$(RELEASE)/$(SHARED) $(WITH_RUST) $(PYTHON) -m pytest
# The unit tests are a program of their own, which can check invariants while it shares the release's dependencies.
UNIT_TESTS := $(addprefix --config=profile.release.package.chemgp.,debug-assertions=true opt-level=1 codegen-units=16)

test:
	@tools/setup.sh test
	$(MAKE) lint library
	$(CARGO) test --release $(CARGO_FLAGS) $(UNIT_TESTS) --lib
	$(CARGO) test --release $(CARGO_FLAGS) --test '*'
	$(CARGO) test --release $(CARGO_FLAGS) --doc
	$(PYTEST) -m "not heavy"

test-all:
	@tools/setup.sh test-all
	$(MAKE) test
	$(CARGO) test --release $(CARGO_FLAGS) --test '*' -- --ignored
	$(CARGO) run --release $(CARGO_FLAGS) --example leps_rff_quality
	$(CARGO) test $(CARGO_FLAGS) --test api
	$(PYTEST) -m heavy

# C, C++ and Fortran are compiled with warnings as errors wherever they are compiled.
lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --release --all-targets $(CARGO_FLAGS) -- -D warnings
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy
	$(PYTHON) tools/generate_bindings.py --check
	$(PYTHON) tools/check_imports.py

install:
	@tools/build_if_stale.sh "$(RELEASE)" $(MAKE) --no-print-directory library
	packaging/install.sh "$(RELEASE)" "$(DESTDIR)" "$(PREFIX)" "$(LIBDIR)"

bindings: library
	cp "$$(ls -t $(RELEASE)/build/chemgp-*/out/chemgp.h | head -n 1)" include/chemgp.h
	python3 tools/generate_bindings.py

reproduce:
	@test -n "$(DATA)" || { echo "usage: make reproduce DATA=folder (see docs/papers.md)"; exit 2; }
	@tools/setup.sh reproduce
	$(MAKE) library
	CHEMGP_LIBRARY=$(RELEASE)/$(SHARED) PYTHONPATH=python $(PYTHON) -m benches.reproduce "$(DATA)" $(ONLY)

clean:
	rm -rf build $(CARGO_TARGET_DIR)

include examples/examples.mk
include hosts/hosts.mk
