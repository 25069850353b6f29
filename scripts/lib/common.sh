# shellcheck shell=bash
# What the build, test and packaging scripts share. Source it from the top of the tree.

step() {
    printf '\n== %s\n' "$*"
}

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

have() {
    command -v "$1" >/dev/null
}

parallel_make() {
    make --no-print-directory --jobs="$(nproc)" "$@"
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        fail "there is no sudo, and this needs root: $*"
    fi
}

is_installed() {
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed* ]]
}

# Installs those of the given Debian packages that are missing, and starts none of their services.
# The body is a subshell so that its trap is its own.
install_packages() (
    missing=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || exit 0

    echo "Installing ${missing[*]}"
    as_root apt-get update -qq
    # A package asks this program before it starts a service. A machine that has one has decided.
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy && ! -L $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
        as_root chmod 755 "$policy"
    fi
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}"
)
