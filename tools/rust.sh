# Finds a Rust that is new enough. Sourced by the scripts beside it.

needed_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$(dirname "${BASH_SOURCE[0]}")/../Cargo.toml")

is_new_enough() {
  [[ $1 == [0-9]* ]] && printf '%s\n' "$needed_rust" "$1" | sort -C -V
}

# Prints nothing for a program that does not run, such as rustup's proxy with no toolchain.
version_of() {
  local version
  read -r _ version _ < <(RUSTUP_AUTO_INSTALL=0 "$1" --version 2>/dev/null) || true
  echo "$version"
}

# In order of preference: the path, rustup's usual home, and rustup's toolchains other than its default.
rust_folders() {
  local cargo_bin=${CARGO_HOME:-${HOME:-}/.cargo}/bin
  printf '%s\n' "${PATH//:/$'\n'}" "$cargo_bin" "${RUSTUP_HOME:-${HOME:-}/.rustup}"/toolchains/{stable,}*/bin
}

# Prints the first folder whose cargo and rustc will both do.
find_rust() {
  local folder
  while IFS= read -r folder; do
    [ -x "$folder/cargo" ] || continue
    if is_new_enough "$(version_of "$folder/cargo")" && is_new_enough "$(version_of "$folder/rustc")"; then
      echo "$folder"
      return
    fi
  done <<< "$(rust_folders)"
  return 1
}

describe_missing_rust() {
  local found
  found=$(version_of rustc)
  echo "Rust $needed_rust or later, with its cargo${found:+ ($(command -v rustc) is $found)}"
}
