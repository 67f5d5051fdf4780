#!/usr/bin/env bash
# Runs the build that `make install` needs, if it needs one: build_if_stale.sh BUILD_FOLDER COMMAND...
set -euo pipefail
cd "$(dirname "$0")/.."
built=$1
shift

is_current() {
  local latest=$built/libchemgp.so
  [ "$(uname -s)" != Darwin ] || latest=$built/libchemgp.dylib
  [ -f "$latest" ] && [ -f "$built/libchemgp.a" ] || return 1
  # Cargo leaves the library alone when a touched file changes nothing, so make notes the time of each build.
  [ ! "$built/chemgp.stamp" -nt "$latest" ] || latest=$built/chemgp.stamp
  [ -z "$(find src build.rs Cargo.toml Cargo.lock -type f -newer "$latest" -print -quit)" ]
}

is_current && exit 0
if [ -n "${SUDO_USER:-}" ] && [ "$(id -u)" = 0 ] && [ "$(stat -c %u . 2> /dev/null || stat -f %u .)" != 0 ]; then
  echo "The library is not built, or is older than its sources. Building it now would leave root's files here." >&2
  echo "Run \`make library\` without sudo, then install again." >&2
  exit 1
fi
exec "$@"
