#!/usr/bin/env bash
# Turns a tree that `make install PREFIX=/usr` has filled into a Debian package. `make deb` runs it.
set -euo pipefail
source scripts/lib/common.sh

(($# == 3)) || fail "usage: $0 TREE VERSION OUTPUT_FOLDER"
have dpkg-shlibdeps || fail "dpkg-shlibdeps is missing; it is in Debian's dpkg-dev"
tree=$(realpath "$1") version=$2 output=$3
maintainer='memcached-server maintainers <maintainers@example.org>'
umask 022

# dpkg-shlibdeps works only in a source package, so it is given an empty one.
dependencies() (
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch"
    mkdir debian
    touch debian/control
    dpkg-shlibdeps -O "$tree"/usr/bin/* | sed 's/^shlibs:Depends=//'
)

strip --remove-section=.comment "$tree"/usr/bin/*
gzip -9 --no-name "$tree"/usr/share/man/man1/*
install -D -m 644 LICENSE "$tree/usr/share/doc/memcached-server/copyright"
gzip -9 --no-name >"$tree/usr/share/doc/memcached-server/changelog.gz" <<END
memcached-server ($version) unstable; urgency=medium

  * Release $version. For upgrading and going back, see docs/operations.md.

 -- $maintainer  $(date --rfc-email --utc --date="@${SOURCE_DATE_EPOCH:-$EPOCHSECONDS}")
END
kibibytes=$(du --summarize --apparent-size -k "$tree" | cut -f1)

mkdir "$tree/DEBIAN"
chmod -R g-s "$tree" # which a shared build folder hands down
depends=$(dependencies)
for name in postinst prerm postrm; do
    install -m 755 scripts/packaging/deb_hooks.sh "$tree/DEBIAN/$name"
done
(cd "$tree" && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
cat >"$tree/DEBIAN/control" <<END
Package: memcached-server
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: $maintainer
Installed-Size: $kibibytes
Depends: $depends
Section: web
Priority: optional
Description: cache server that speaks memcached's protocols
 An in-memory cache for clients of memcached's text, meta and binary protocols,
 with a command-line client and a load generator.
 .
 Installing starts nothing. Each port is an instance of the systemd unit:
 systemctl enable --now memcached-server@11211
END

dpkg-deb --root-owner-group --build "$tree" "$output"
