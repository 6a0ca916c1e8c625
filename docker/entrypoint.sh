#!/bin/sh
# Runs `jumpmesh` with compiled code that this CPU can run. `compile` makes that code.
#
# Code is built for whole families of CPUs, never for the build machine's own, and a family is used
# only if this CPU has all of its instructions. Failing that, the solver is compiled at start.
set -eu
home=/opt/jumpmesh

has() {
  for flag in "$@"; do grep -qw "$flag" /proc/cpuinfo || return 1; done
}

families=""
if [ "$(uname -m)" != x86_64 ]; then
  families="generic"
elif has avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; then
  families="x86-64-v3"
  if has avx512f avx512bw avx512cd avx512dq avx512vl; then families="x86-64-v4 $families"; fi
fi

if [ "${1:-}" = compile ]; then
  for family in $families; do
    NUMBA_CPU_NAME=$family NUMBA_CPU_FEATURES="" NUMBA_CACHE_DIR=$home/compiled/$family \
      $home/bin/python -m app.pricing.warm_up
  done
  chmod -R a+rX $home
  exit
fi

# Numba reads a cache only from a folder that it can write to. /dev/shm is one on a read-only root.
if NUMBA_CACHE_DIR=$(mktemp -d -p /dev/shm 2>/dev/null || mktemp -d); then
  export NUMBA_CACHE_DIR
  for family in $families; do
    if [ -d "$home/compiled/$family" ]; then
      cp -R "$home/compiled/$family/." "$NUMBA_CACHE_DIR"
      export NUMBA_CPU_NAME="$family" NUMBA_CPU_FEATURES=""
      break
    fi
  done
fi
[ -w "${TMPDIR:-/tmp}" ] || export TMPDIR=/dev/shm # Where a workbook is drafted.
exec $home/bin/jumpmesh "$@"
