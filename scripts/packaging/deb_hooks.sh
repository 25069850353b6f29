#!/bin/sh
# The package's postinst, prerm and postrm. An upgrade restarts nothing, because a restart without
# -e empties the cache.
set -e
root=${DPKG_ROOT:-}

tell_systemd() {
    if [ -z "$root" ] && [ -d /run/systemd/system ]; then
        systemctl "$@" || true
    fi
}

case "$DPKG_MAINTSCRIPT_NAME $1" in
"prerm remove")
    tell_systemd stop 'memcached-server@*.service'
    ;;
"postinst configure" | "postrm remove")
    tell_systemd daemon-reload
    ;;
"postrm purge")
    rm -f "$root"/etc/systemd/system/*.wants/memcached-server@*.service
    rm -rf "$root"/var/lib/memcached-server "$root"/var/lib/private/memcached-server
    ;;
esac
