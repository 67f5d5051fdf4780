#!/usr/bin/env bash
# Lays out a release build: install.sh BUILD_FOLDER DESTDIR PREFIX LIBDIR
# It keeps to what macOS has: bash 3.2, and no GNU options outside the part for Linux.
set -euo pipefail

# Without . and .., and without following links: the folder need not exist.
absolute() {
  local path=$1 result='' part parts
  [ "${path:0:1}" = / ] || path=$PWD/$path
  IFS=/ read -ra parts <<< "$path/."
  for part in "${parts[@]}"; do
    case $part in
      '' | .) ;;
      ..) result=${result%/*} ;;
      *) result=$result/$part ;;
    esac
  done
  echo "$result"
}

# The way from one absolute folder to another.
relative() {
  local from=$1 to=$2/ up=.
  while [ "${to#"$from"/}" = "$to" ]; do from=${from%/*} up=$up/..; done
  echo "$up/${to#"$from"/}"
}

built=$1 destdir=$2 prefix=$(absolute "$3") libdir=$(absolute "$4")
source=$(dirname "$0")/..
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$source/Cargo.toml" | head -n 1)
lib=$destdir$libdir share=$destdir$prefix/share/chemgp
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
umask 022
mkdir -p "$lib/pkgconfig" "$lib/cmake/chemgp" "$destdir$prefix/include" "$share"

# One object in which only chemgp_* is global, so that it cannot clash with a host's other Rust library,
# whichever compiler built that.
localised_archive() {
  local name roots=() kept=()
  for name in $(nm -D --defined-only "$built/libchemgp.so" | awk '{print $3}'); do roots+=("--undefined=$name"); done
  # Once a static program has some thread functions, libgfortran calls all of these, and it links none of them itself.
  for name in pthread_{create,join,self,equal,once,key_create,key_delete,getspecific,setspecific} \
    pthread_mutex_{init,destroy,lock,trylock,unlock} pthread_cond_{init,destroy,wait,signal,broadcast} \
    pthread_rwlock_{init,destroy,rdlock,tryrdlock,wrlock,trywrlock,unlock}; do
    roots+=("--undefined=$name") kept+=("--keep-symbol=$name")
  done
  "${LD:-ld}" -r --force-group-allocation --gc-sections "${roots[@]}" "$built/libchemgp.a" -o "$scratch/chemgp.o"
  "${OBJCOPY:-objcopy}" --wildcard --keep-global-symbol='chemgp_*' "${kept[@]}" --strip-unneeded \
    --remove-section=.llvmbc --remove-section=.llvmcmd "$scratch/chemgp.o"
  "${AR:-ar}" rcs "$scratch/libchemgp.a" "$scratch/chemgp.o"
}

if [ "$(uname -s)" = Darwin ]; then
  plain=libchemgp.dylib soname=libchemgp.0.dylib shared=libchemgp.$version.dylib loaded_as=@rpath/libchemgp.0.dylib
  cp "$built/libchemgp.a" "$scratch"
else
  plain=libchemgp.so soname=libchemgp.so.0 shared=libchemgp.so.$version loaded_as=libchemgp.so.0
  localised_archive
fi
install -m 755 "$built/$plain" "$lib/$shared"
ln -sf "$shared" "$lib/$soname"
ln -sf "$soname" "$lib/$plain"
install -m 644 "$scratch/libchemgp.a" "$lib"

install -m 644 "$source/include/chemgp.h" "$source/include/chemgp.hpp" "$destdir$prefix/include"
install -m 644 "$source"/fortran/chemgp{,_f77}.f90 "$source/hosts/vtst/chemgp_vtst.f90" "$source/LICENSE" "$share"

fill() {
  local text to_prefix
  text=$(<"$source/packaging/$1.in") to_prefix=$(relative "$libdir" "$prefix")
  # Outside an assignment's own quotes, so that bash 3.2 does not keep those of the replacement.
  text=${text//@PREFIX@/"$prefix"} text=${text//@LIBDIR@/"$libdir"} text=${text//@VERSION@/"$version"}
  text=${text//@SHARED@/"$shared"} text=${text//@SONAME@/"$loaded_as"} text=${text//@PREFIX_FROM_LIBDIR@/"$to_prefix"}
  echo "$text" > "$2/$1"
}
fill chemgp.pc "$lib/pkgconfig"
fill chemgpConfig.cmake "$lib/cmake/chemgp"
fill chemgpConfigVersion.cmake "$lib/cmake/chemgp"
mkdir -p "$share/fpm/src"
fill fpm.toml "$share/fpm"
cp "$share/chemgp.f90" "$share/fpm/src"
echo "Installed chemgp $version under $destdir$prefix"
