#!/usr/bin/env bash
# Runs cmocka programs, as many at once as there are cores, and ends with the total. Each one's
# output is kept beside it as PROGRAM.log, and shown if it fails. `make test` calls this.
#
# Usage: scripts/checks/run_tests.sh PROGRAM...
set -euo pipefail

# A program that dies, or that a sanitizer fails on exit, has a failure that cmocka did not count.
run() {
    local log=$1.log status=0 passed failed
    "$1" >"$log" 2>&1 || status=$?
    passed=$(grep -c '^\[       OK \]' "$log")
    failed=$(($(grep -c '^\[ RUN      \]' "$log") - passed - $(skipped "$log")))
    ((status == 0 || failed > 0)) || failed=1
    ((failed == 0)) || cat "$log" >&2
    echo "${1##*/tests/} $passed $failed $(skipped "$log")"
}

skipped() {
    sed -nE 's/^\[  SKIPPED \] ([0-9]+) test.*/\1/p' "$1" | awk '{ sum += $1 } END { print sum + 0 }'
}
export -f run skipped

# shellcheck disable=SC2016 # the inner shell expands it
printf '%s\n' "$@" | xargs -P "$(nproc)" -n 1 bash -c 'run "$1"' run | awk '
    { printf "%-4s %s (%d)\n", $3 ? "FAIL" : "ok", $1, $2 + $3; fflush() }
    { passed += $2; failed += $3; skipped += $4 }
    END {
        printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
        exit failed > 0 || passed == 0
    }'
