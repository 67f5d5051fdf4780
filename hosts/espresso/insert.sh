#!/usr/bin/env bash
# Adds opt_scheme='chemgp' to a Quantum ESPRESSO source tree; then run `make neb` there.
# insert.sh ESPRESSO_FOLDER CHEMGP_F90 LINKER_FLAGS...
set -euo pipefail
here=$(dirname "$0") neb=$1/NEB/src
cp -p "$2" "$here/chemgp_neb.f90" "$neb"
shift 2

# Each file is edited from its original, so that the script can be run again.
edit() {
  local file=$neb/$1 expected=$2
  shift 2
  [ -f "$file.original" ] || cp "$file" "$file.original"
  sed "$@" "$file.original" > "$file.new"
  if [ "$(diff "$file.original" "$file.new" | grep -c '^[0-9]')" != "$expected" ]; then
    echo "$file is not as in Quantum ESPRESSO 6.7; nothing was inserted there" >&2
    exit 1
  fi
  if cmp -s "$file.new" "$file"; then rm "$file.new"; else mv "$file.new" "$file"; fi
}

edit neb.f90 2 -e 's/^ *IMPLICIT NONE/  USE chemgp_neb\n&/' \
  -e 's/^ *CALL search_mep()/  IF ( chemgp_is_chosen() ) THEN\n     CALL chemgp_search_path()\n  ELSE\n   &\n  END IF/'
edit input.f90 1 -e 's/^ *SELECT CASE( opt_scheme )/&\n     CASE( "chemgp" )/'
edit path_input_parameters_module.f90 1 -e 's/opt_scheme_allowed(5)/opt_scheme_allowed(6)/' \
  -e "s|DATA opt_scheme_allowed /|& 'chemgp',|"
edit Makefile 2 -e 's/^NEBLIBS = /&chemgp.o chemgp_neb.o /' \
  -e "\$a QELIBS += $*" -e '$a chemgp_neb.o : chemgp.o path_base.o' -e '$a neb.o : chemgp_neb.o'
