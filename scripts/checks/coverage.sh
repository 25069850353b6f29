#!/usr/bin/env bash
# Runs the tests, and prints the share of each layer's lines that they reach.
# `make coverage` runs it. With CC=clang, set GCOV='llvm-cov gcov'.
set -euo pipefail
cd "$(dirname "$0")/../.."
source scripts/lib/common.sh

(($# == 1)) || fail "usage: $0 BUILD"
build=$1/coverage
read -ra gcov <<<"${GCOV:-gcov}"

# Prints every source and header of every object, as lines of "count:number:text".
annotate() {
    local file notes
    for file in src/*/*.c src/*/*/*.c tests/*/*.c; do
        notes=$build/objects/${file%.c}.gcno
        [[ ! -e $notes ]] || "${gcov[@]}" --stdout "$notes"
    done 2> >(grep -vE 'no functions found|assuming not executed' >&2)
}

# A header's line shows up once for each object that uses it, and is reached if any reaches it.
summarize() {
    awk -F : '
        function report(layer, minimum,    percent, short) {
            percent = lines[layer] ? 100 * reached[layer] / lines[layer] : 0
            short = percent < minimum
            printf "src/%-9s %5.1f%%  %4d of %4d lines%s\n", layer, int(percent * 10) / 10,
                reached[layer], lines[layer], short ? ", under " minimum "%" : ""
            return short
        }
        $2 == 0 && $3 == "Source" {
            file = $4
            split(file, folders, "/")
            layer = folders[1] ~ /^(src|include)$/ ? folders[2] : ""
        }
        $1 ~ /^ *([0-9]+\*?|#####|=====)$/ && !seen[file, $2 + 0]++ { lines[layer]++ }
        $1 ~ /^ *[1-9][0-9]*\*?$/ && !hit[file, $2 + 0]++ { reached[layer]++ }
        END {
            failures += report("store", 90)
            failures += report("protocol", 90)
            failures += report("net", 90)
            report("server", 0)
            exit failures > 0
        }'
}

# Counts add up from run to run.
[[ ! -d $build ]] || find "$build" -name '*.gcda' -delete
parallel_make BUILD="$build" VARIANT='-O0 --coverage' run-tests

step "Line coverage"
annotate | summarize
