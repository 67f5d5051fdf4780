#!/usr/bin/env bash
# Fetches Quantum ESPRESSO from Debian's source package, and builds the libraries of neb.x: fetch.sh FOLDER
set -euo pipefail
mkdir -p "$1" && cd "$1"
if [ ! -d source ]; then
  # Lists of our own, so that it needs no root and leaves the system's alone.
  mkdir -p apt/lists/partial apt/sources
  cat /etc/apt/sources.list /etc/apt/sources.list.d/*.list 2> /dev/null | sed -n 's/^deb \(.*\(debian\|ubuntu\)\)/deb-src \1/p' \
    > apt/sources/own.list || true
  for file in /etc/apt/sources.list.d/{debian,ubuntu}.sources; do
    [ ! -f "$file" ] || sed 's/^Types:.*/Types: deb-src/' "$file" > apt/sources/own.sources
  done
  own=(-qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$PWD/apt/sources")
  own+=(-o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt" -o APT::Sandbox::User=root)
  (cd apt && apt-get "${own[@]}" update && apt-get "${own[@]}" source --download-only espresso)
  mkdir -p unpacked && tar -xf apt/espresso_*.orig.tar.* -C unpacked --strip-components=1 && mv unpacked source
fi
cd source
if [ ! -f PW/src/libpw.a ]; then
  echo "Building Quantum ESPRESSO's libraries, which takes several minutes; the log is $PWD/build.log"
  flags='-O1 -fallow-argument-mismatch'
  ./configure FFLAGS="$flags" FOX_FLAGS="$flags" BLAS_LIBS=-l:libblas.so.3 LAPACK_LIBS=-l:liblapack.so.3 \
    --with-scalapack=no > build.log 2>&1
  make -j "$(nproc)" pwlibs >> build.log 2>&1
fi
