#!/usr/bin/env bash
# Installs what a goal lacks, and says so first: setup.sh library|demo|test|test-all|reproduce
set -euo pipefail
cd "$(dirname "$0")/.."
source tools/rust.sh
goal=${1%-all} everything=${1#"${1%-all}"}
PATH=$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin

# Everything that needs root is gathered first, so that a user without it hears of it all at once.
missing_packages=()
needs_debian_rust=

is_installed() {
  dpkg-query -W -f '${Status}' "$1" 2>/dev/null | grep -q 'ok installed'
}

need_packages() {
  for package in "$@"; do
    is_installed "$package" || missing_packages+=("$package")
  done
}

candidate_version() {
  LC_ALL=C apt-cache policy "$1" 2>/dev/null | sed -n 's/^ *Candidate: \([0-9].*\)/\1/p'
}

# Debian 12 has a recent Rust only under the names *-web, and no rustup.
debian_rust_packages() {
  local compiler linters
  if is_new_enough "$(candidate_version rustc-web)"; then
    compiler="rustc-web cargo-web" linters="rust-web-clippy rustfmt-web"
  elif is_new_enough "$(candidate_version rustc)"; then
    compiler="rustc cargo" linters="rust-clippy rustfmt"
  elif [ -n "$(candidate_version rustup)" ]; then
    compiler=rustup linters=
  else
    return 1
  fi
  [ "$goal" = test ] || linters=
  echo "$compiler${linters:+ $linters}"
}

has_rust() {
  # A cargo that the user names is the user's own affair.
  [ -n "${CARGO:-}" ] || find_rust >/dev/null
}

lacks_linters() {
  [ "$goal" = test ] && [ -z "${CARGO:-}" ] &&
    ! { tools/with_rust.sh cargo clippy --version && tools/with_rust.sh cargo fmt --version; } >/dev/null 2>&1
}

rust_sysroot() {
  tools/with_rust.sh rustc --print sysroot
}

plan_rust() {
  if ! has_rust; then
    command -v rustup >/dev/null || needs_debian_rust=1
  elif lacks_linters && [ "$(rust_sysroot)" = /usr ]; then
    if is_installed rustc-web; then
      need_packages rust-web-clippy rustfmt-web
    else
      need_packages rust-clippy rustfmt
    fi
  fi
}

# pyeonclient needs Python 3.12; with an older one, its test is skipped.
find_python() {
  for python in python3.12 "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.1[23]*/bin/python3 python3.13 python3; do
    if "$python" -c 'import ensurepip' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  return 1
}

give_up() {
  local packages=("${missing_packages[@]}")
  echo "$1"
  [ ${#packages[@]} = 0 ] || echo "Missing Debian packages: ${packages[*]}"
  if [ -n "$needs_debian_rust" ]; then
    echo "Missing: $(describe_missing_rust). rustup installs it in your home folder, without root."
    packages+=($(debian_rust_packages || true))
  fi
  if [ ${#packages[@]} != 0 ] && command -v apt-get >/dev/null; then
    echo "An administrator can run: apt-get install ${packages[*]}"
  fi
  echo "If you have these by other means, run again with CHEMGP_NO_SETUP=1."
  exit 1
} >&2

install_packages() {
  [ ${#missing_packages[@]} != 0 ] || [ -n "$needs_debian_rust" ] || return 0
  command -v apt-get >/dev/null || give_up "There is no apt-get here; use your own package manager."
  local apt_get=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Dpkg::Use-Pty=0) rust_packages
  [ ${#missing_packages[@]} = 0 ] || echo "Debian packages to install: ${missing_packages[*]}"
  [ -z "$needs_debian_rust" ] || echo "To install: $(describe_missing_rust)"
  if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || give_up "Installing needs root, and there is no sudo here."
    sudo true || give_up "Installing needs root, and sudo refused."
    apt_get=(sudo "${apt_get[@]}")
  fi
  "${apt_get[@]}" update >/dev/null
  if [ -n "$needs_debian_rust" ]; then
    rust_packages=$(debian_rust_packages) || give_up "No package of this system has a Rust that is new enough."
    echo "Installing Rust as $rust_packages, in place of any older Debian package of it"
    missing_packages+=($rust_packages)
  fi
  "${apt_get[@]}" install -y --no-install-recommends "${missing_packages[@]}" >/dev/null
  missing_packages=() needs_debian_rust=
}

finish_rust() {
  if ! has_rust && command -v rustup >/dev/null; then
    echo "Installing the stable toolchain through rustup, for want of $(describe_missing_rust)"
    rustup toolchain install stable --profile minimal --no-self-update
  fi
  has_rust || give_up "Still missing: $(describe_missing_rust)."
  lacks_linters || return 0
  local sysroot
  sysroot=$(rust_sysroot)
  [[ $sysroot == */toolchains/* ]] || give_up "Missing: clippy and rustfmt for the Rust in $sysroot."
  echo "Installing the Rust components clippy and rustfmt"
  rustup component add --toolchain "${sysroot##*/}" clippy rustfmt
}

install_python() {
  local requirements=tools/requirements-$goal.txt
  cmp -s "$requirements" ".venv/$goal.txt" && return
  echo "Installing the Python packages of $requirements into .venv"
  [ -x .venv/bin/python ] || "$(find_python || echo python3)" -m venv .venv
  .venv/bin/python -m pip install --quiet --disable-pip-version-check -r "$requirements"
  cp "$requirements" ".venv/$goal.txt"
}

needs_python() {
  [ "$goal" = test ] || [ "$goal" = reproduce ]
}

[ -z "${CHEMGP_NO_SETUP:-}" ] || exit 0
case $goal in
  demo) need_packages build-essential gfortran libxtb-dev ;;
  test) need_packages build-essential gfortran libxtb-dev git cmake ninja-build pkg-config ;;
  *) need_packages build-essential ;;
esac
[ -z "$everything" ] || need_packages valgrind flang-19 libopenmpi-dev openmpi-bin liblammps-dev \
  lammps lammps-data nwchem nwchem-data cp2k cp2k-data quantum-espresso quantum-espresso-data mopac openbabel xtb
if needs_python && [ ! -x .venv/bin/python ] && ! find_python >/dev/null; then need_packages python3-venv; fi
plan_rust
install_packages
finish_rust
if needs_python; then install_python; fi
