#!/usr/bin/env bash
# Runs libFuzzer targets, as many at once as there are cores. `make fuzz` builds them and calls this.
# The corpus grows in BUILD/corpus, and an input that fails is kept as BUILD/TARGET-crash-*.
#
# Usage: scripts/checks/fuzz.sh BUILD SECONDS TARGET...
set -euo pipefail

export build=$1 seconds=$2
shift 2

fuzz() {
    local log=$build/$1.log
    # The abort is for assertions that fail outside a cmocka test, which would only exit.
    if CMOCKA_TEST_ABORT=1 "$build/fuzz_$1" -max_total_time="$seconds" -max_len=8192 -timeout=20 \
        -entropic_scale_per_exec_time=1 -close_fd_mask=2 \
        -artifact_prefix="$build/$1-" "$build/corpus/$1" 2>"$log"; then
        echo "$1: $(tail -n 1 "$log")"
    else
        tail -n 60 "$log"
        echo "$1: FAILED"
        return 1
    fi
}
export -f fuzz

python3 "$(dirname "$0")/../../tests/fuzz/seeds.py" "$build/corpus"
# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "$@" | xargs -P "$(nproc)" -n 1 bash -c 'fuzz "$1"' fuzz
