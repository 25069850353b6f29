#!/usr/bin/env bash
# Builds the programs in a folder of their own, guided by a profile of the server under a few seconds
# of mixed load. Where the toolchain cannot do that, it says so and builds them plainly.
# `make optimized` and `make static` run it, and further arguments go to make.
set -euo pipefail
source scripts/lib/common.sh

(($# > 0)) || fail "usage: $0 FOLDER [VARIABLE=VALUE...]"
folder=$1
build=("${MAKE:-make}" --no-print-directory BUILD="$folder" "${@:2}")
work=$(mktemp -d)
server=
trap '[[ -z $server ]] || kill "$server" 2>/dev/null || true; rm -rf "$work"' EXIT

export LLVM_PROFILE_FILE=$work/unused # or a program built by clang would leave it in the tree

# The counts are fixed, so that a slow machine gives the same proportions as a fast one.
loads=(
    "--prefill --operations 40000"
    "--depth 32 --operations 1000000 --ttl 3600"
    "--depth 32 --operations 600000 --sets 100 --ttl 3600"
    "--multiget 50 --operations 1000000 --sets 0 --keys 120000"
    "--protocol meta --depth 16 --operations 400000"
    "--protocol binary --depth 16 --operations 400000"
    "--depth 16 --operations 600000 --distribution zipf --keys 1000000 --value-size 32-2k --refill"
    "--operations 4000 --prefix large: --keys 100 --value-size 8k-200k --sets 30"
)

# train SERVER_OPTIONS LOAD...
train() {
    local load words
    read -ra words <<<"$1"
    rm -f "$work/log"
    "$folder/memcached-server" "${words[@]}" 127.0.0.1 0 2>"$work/log" &
    server=$!
    until port=$(sed -n 's/.*listening on 127.0.0.1:\([0-9]*\).*/\1/p' "$work/log") && [[ $port ]]; do
        kill -0 "$server" 2>/dev/null || return
        sleep 0.05
    done 2>/dev/null
    for load in "${@:2}"; do
        read -ra words <<<"$load"
        # The load generator's own profile is not wanted.
        GCOV_PREFIX=$work "$folder/memcached-bench" --quiet "${words[@]}" "127.0.0.1:$port" \
            >/dev/null || return
    done
    kill "$server" && wait "$server" && server=
}

# The file `trained` makes the Makefile use the profile, which only gcc can without further tools.
mkdir -p "$folder"
find "$folder" \( -name trained -o -name '*.gcda' \) -delete
if "${build[@]}" PROFILE=-fprofile-generate all &&
    train "-m 32" "${loads[@]}" &&
    train "-m 32 --compress" "--depth 8 --operations 20000 --sets 30 --refill --values README.md" \
        "--operations 2000 --keys 100 --prefix page: --sets 30 --refill --values docs" &&
    [[ $(find "$folder" -name '*.gcda') ]] && touch "$folder/trained" && "${build[@]}" all; then
    exit
fi
echo "${0##*/}: this toolchain cannot use a profile, so the programs are built without one" >&2
rm -f "$folder/trained"
"${build[@]}" all
