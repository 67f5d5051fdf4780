# make demo     builds everything and runs the C and Fortran examples on real molecules
# make test     lints, then runs every test
# make install  lays out the library under PREFIX (and DESTDIR)
# The first two install what is missing, and say so first.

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
PYTHON := .venv/bin/python
export PATH := $(PATH):$(HOME)/.cargo/bin
export CARGO_TARGET_DIR

.PHONY: library demo test lint install bindings reproduce clean FORCE
.SECONDARY:

# A program linked against the library asks for it by its soname.
define BUILD_LIBRARY
$(CARGO) build --release $(CARGO_FLAGS)
@ln -sf libchemgp.so "$(RELEASE)/libchemgp.so.0"
@touch "$(RELEASE)/chemgp.stamp"
endef

library:
	$(BUILD_LIBRARY)

DEMOS := c/surrogate fortran/surrogate c/saddle fortran/saddle
demo:
	@tools/setup.sh demo
	@$(MAKE) --no-print-directory $(addprefix build/,$(DEMOS))
	@set -e; for demo in $(DEMOS); do echo; OMP_NUM_THREADS=1 build/$$demo; done

test:
	@tools/setup.sh test
	$(MAKE) lint
	$(CARGO) test --release $(CARGO_FLAGS) -- --include-ignored
	$(CARGO) run --release $(CARGO_FLAGS) --example leps_rff_quality
	$(MAKE) library
	CHEMGP_LIBRARY=$(RELEASE)/libchemgp.so $(WITH_RUST) $(PYTHON) -m pytest

# C, C++ and Fortran are compiled with warnings as errors wherever they are compiled.
lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --release --all-targets $(CARGO_FLAGS) -- -D warnings
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy
	$(PYTHON) tools/generate_bindings.py --check

install:
	@tools/build_if_stale.sh "$(RELEASE)" $(MAKE) --no-print-directory library
	packaging/install.sh "$(RELEASE)" "$(DESTDIR)" "$(PREFIX)" "$(LIBDIR)"

bindings: library
	cp "$$(ls -t $(RELEASE)/build/chemgp-*/out/chemgp.h | head -n 1)" include/chemgp.h
	python3 tools/generate_bindings.py

reproduce:
	@test -n "$(DATA)" || { echo "usage: make reproduce DATA=folder (see docs/results.md)"; exit 2; }
	@tools/setup.sh reproduce
	$(MAKE) library
	CHEMGP_LIBRARY=$(RELEASE)/libchemgp.so PYTHONPATH=python $(PYTHON) -m benches.reproduce "$(DATA)" $(ONLY)

clean:
	rm -rf build $(CARGO_TARGET_DIR)

include examples/examples.mk
