#!/usr/bin/env bash
# Installs what the tests need, if any of it is missing, and runs them. Arguments go to make.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/lib/common.sh

read -ra compiler <<<"${CC:-cc}"
read -ra flags <<<"${CPPFLAGS:-} ${CFLAGS:-} ${LDFLAGS:-}"

can_build_tests() {
    have make || return
    "${compiler[@]}" -fsanitize=address,undefined -x c - "${flags[@]}" -lcmocka -o /dev/null <<'END'
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <cmocka.h>
int main(void) { return 0; }
END
}

if ! can_build_tests 2>/dev/null; then
    needs="the tests need make, cmocka, and a C compiler with its ASan and UBSan runtimes"
    have apt-get || fail "$needs. Install them with this system's package manager (on Fedora:" \
        "dnf install make gcc libasan libubsan libcmocka-devel), and run this again."
    packages=(make gcc libc6-dev libcmocka-dev) # gcc brings its runtimes along
    [[ ${compiler[*]} != *clang* ]] || packages+=(clang libclang-rt-dev)
    install_packages "${packages[@]}"
    can_build_tests || fail "$needs, and ${compiler[*]} still cannot build them"
fi

parallel_make test "$@"
