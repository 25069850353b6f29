#!/usr/bin/env bash
# Installs from the tarball, the Debian package and a git clone, and checks each installation once
# the sources that it was built from are gone.
#
# It all happens in a temporary folder, except that with CI=true, as root, the package is also
# really installed and purged.
set -euo pipefail
cd "$(dirname "$0")/../.."
source scripts/lib/common.sh

for tool in dpkg-deb dpkg-shlibdeps lintian mandoc readelf; do
    have "$tool" || fail "$tool is missing; on Debian, install dpkg-dev, lintian and mandoc"
done

# The subject is what a plain `make` gives, wherever the caller likes to build and install.
unset MAKEFLAGS BUILD VARIANT DESTDIR PREFIX BINDIR MANDIR DOCDIR SCRIPTDIR UNITDIR
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sources=$work/sources

make_in_sources() {
    parallel_make --silent --directory="$sources" "$@"
}

unpack() {
    mkdir "$sources"
    tar --extract --file "$work"/*.tar.gz --directory "$sources" --strip-components=1
}

clone() {
    git clone --quiet "file://$PWD" "$sources"
}

# check_make_install FETCH DESTDIR PREFIX, where FETCH is the command that brought the sources.
check_make_install() {
    local fetch=$1 destdir=$2 prefix=$3 left
    make_in_sources install DESTDIR="$destdir" PREFIX="$prefix"
    rm -rf "$sources"
    scripts/packaging/check_installed.sh "$destdir" "$prefix"

    "$fetch"
    make_in_sources uninstall DESTDIR="$destdir" PREFIX="$prefix"
    rm -rf "$sources"
    left=$(find "${destdir:-$prefix}" ! -type d)
    [[ -z $left ]] || fail "make uninstall left $left"
}

check_package_contents() {
    local package=$1
    [[ $(dpkg-deb --field "$package" Depends) =~ ^libc6\ \(\>=\ [0-9.]+\)$ ]] ||
        fail "the package should depend on a version of libc6, and nothing else"
    if dpkg-deb --contents "$package" | grep -vE '^([-d]rwxr-xr-x|-rw-r--r--) root/root '; then
        fail "the package has the wrong owner or mode for these"
    fi
    lintian --allow-root --fail-on error,warning "$package" || fail "lintian finds fault with it"
    dpkg-deb --extract "$package" "$work/extracted"
    scripts/packaging/check_installed.sh "$work/extracted" /usr
}

check_dpkg_install() (
    package=$1
    ! is_installed memcached-server || fail "memcached-server is installed already; purge it first"
    trap 'dpkg --purge memcached-server' EXIT
    # Slim images tell dpkg to leave manual pages out.
    dpkg --path-include='*' --install "$package"
    scripts/packaging/check_installed.sh "" /usr

    trap - EXIT
    dpkg --purge memcached-server
    while read -r file; do
        [[ ! -e $file ]] || fail "purging left $file"
    done < <(find "$work/extracted" ! -type d -printf '/%P\n')
)

step "From the tarball"
make --silent dist BUILD="$work"
unpack
make_in_sources dist deb
diff <(tar --list --file "$work"/*.tar.gz) <(tar --list --file "$sources"/build/*.tar.gz) ||
    fail "an unpacked tarball makes a different one"
mv "$sources"/build/*.deb "$work/package.deb"
check_make_install unpack "$work/staging area" /usr/local

step "From the Debian package"
check_package_contents "$work/package.deb"
if [[ ${CI:-} == true ]] && ((EUID == 0)); then
    check_dpkg_install "$work/package.deb"
fi

step "From a clone of the last commit"
if [[ -e .git ]]; then
    clone
    check_make_install clone "" "$work/prefix"
else
    echo "Skipped: this is not a git checkout"
fi
