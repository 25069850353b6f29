#!/usr/bin/env bash
# Runs every static check, and names those that failed. `make lint` gives it the compiler's flags.
set -euo pipefail
cd "$(dirname "$0")/../.."
source scripts/lib/common.sh

(($# > 0)) || fail "the arguments are the compiler's flags; run \`make lint\`"
compiler_flags=("$@")
build=${BUILD:-build}/lint

files_named() {
    find .ci include scripts src tests -type f -name "$1" | sort
}

mapfile -t sources < <(files_named '*.c')
mapfile -t headers < <(files_named '*.h')
mapfile -t shell < <(files_named '*.sh')
mapfile -t python < <(files_named '*.py')
mapfile -t typed_python < <(files_named '*.py' | grep -v '^tests/')

# The folders whose public headers, in include/, each folder may use beside its own.
# docs/architecture.md draws this table.
declare -A may_include=(
    [base]=""
    [compression]="base"
    [disk]="base"
    [store]="base compression disk"
    [protocol]="base"
    [net]="base"
    [options]="base"
    [snapshot]="base store compression disk"
    [stats]="base disk store protocol net options"
    [session]="base store protocol net options stats"
    [server]="base disk store protocol net options stats session snapshot"
    [connect]="base"
    [client]="base connect"
    [bench]="base connect"
)

# Prints each include that the table forbids. A folder that is not in the table may include nothing.
# Within a folder of src/, files in subfolders reach one another by relative paths.
forbidden_includes() {
    local path folder allowed file line header
    for path in src/* include/*; do
        folder=${path#*/}
        allowed="$folder ${may_include[$folder]:-}"
        while IFS=: read -r file line header; do
            [[ $header =~ ^(${allowed// /|})/[a-z0-9_]+\.h$ ]] ||
                [[ $(realpath -qe --relative-to=. "${file%/*}/$header") == "$path"/* ]] ||
                echo "$file:$line: $header"
        done < <(grep -rnE '^\s*#\s*include\s*"[^"]*/' "$path" | sed -E 's/\s*#\s*include\s*"([^"]*)".*/\1/')
    done
}

keep_layers_apart() {
    ! forbidden_includes | grep .
}

build_without_warnings() {
    local objects=("${sources[@]/%.c/.o}")
    parallel_make --silent --keep-going CC="$1" CFLAGS='-O3 -Werror' BUILD="$build/$1" \
        all "${objects[@]/#/$build/$1/objects/}"
}

# The warnings that clang-tidy counts aloud are in system headers.
tidy() {
    printf '%s\n' "${sources[@]}" |
        xargs -P "$(nproc)" -I {} clang-tidy --quiet {} -- "${compiler_flags[@]}" 2>&1 |
        sed -E '/^[0-9]+ warnings? generated\.$/d'
}

failed=()
check() {
    step "$1"
    "${@:2}" || failed+=("$1")
}

check layers keep_layers_apart
check clang-format clang-format --dry-run -Werror "${sources[@]}" "${headers[@]}"
check shellcheck shellcheck --external-sources .ci/run "${shell[@]}"
check flake8 flake8 "${python[@]}"
check mypy mypy --strict --cache-dir="$build/mypy" "${typed_python[@]}"
check gcc build_without_warnings gcc
check clang build_without_warnings clang
check clang-tidy tidy

((${#failed[@]} == 0)) || fail "failed: ${failed[*]}"
step "All clean"
