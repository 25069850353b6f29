#!/bin/sh
# The package's postinst, prerm and postrm. An upgrade restarts nothing, because a restart without
# -e empties the cache.
set -e
root=${DPKG_ROOT:-}

has_systemd() {
    [ -z "$root" ] && [ -d /run/systemd/system ]
}

case "$DPKG_MAINTSCRIPT_NAME $1" in
"prerm remove")
    if has_systemd; then
        deb-systemd-invoke stop 'memcached-server@*.service' || true
    fi
    ;;
"postinst configure" | "postrm remove")
    if has_systemd; then
        systemctl daemon-reload || true
    fi
    ;;
"postrm purge")
    rm -f "$root"/etc/systemd/system/*.wants/memcached-server@*.service
    rm -rf "$root"/var/lib/memcached-server "$root"/var/lib/private/memcached-server
    ;;
esac
