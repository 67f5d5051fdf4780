#!/usr/bin/env bash
# Runs a command with a Rust that is new enough ahead of any older one: with_rust.sh COMMAND...
set -euo pipefail
source "$(dirname "$0")/rust.sh"

if ! folder=$(find_rust); then
  echo "Missing: $(describe_missing_rust). \`tools/setup.sh library\` installs it." >&2
  exit 1
fi
# The host's order of compilers is disturbed only when it has to be.
if [ "$(command -v cargo)" != "$folder/cargo" ] || [ "$(command -v rustc)" != "$folder/rustc" ]; then
  # Cargo looks for clippy and rustfmt in its home first, unless that is on the path.
  export PATH=$folder:$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin
fi
exec "$@"
