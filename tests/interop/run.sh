#!/bin/sh
# Runs the interoperability tests against the server in a build folder.
set -eu

if [ $# -lt 1 ]; then
    echo "usage: $0 BUILD [PYTEST-OPTION...]" >&2
    exit 2
fi
here=$(dirname "$0")
build=$1
shift

missing=
while read -r package; do
    # shellcheck disable=SC2016 # dpkg-query expands this itself
    status=$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>&1) || true
    [ "$status" = installed ] || missing="$missing $package"
done <"$here/packages.txt"
if [ -n "$missing" ]; then
    echo "These tests need more Debian packages: apt-get install$missing" >&2
    exit 1
fi

# Debian's packages are for Debian's Python, and nginx and nutcracker are in /usr/sbin.
PATH=$PATH:/usr/sbin exec /usr/bin/python3 -B -m pytest "$here" --build="$build" "$@"
