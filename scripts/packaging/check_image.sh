#!/usr/bin/env bash
# Serves from the image on 127.0.0.1, with buildah, which needs no daemon but does need root.
#
#     check_image.sh ARCHIVE
set -euo pipefail
source scripts/lib/common.sh

(($# == 1)) || fail "usage: $0 ARCHIVE"
for tool in buildah podman; do
    have "$tool" || fail "$tool is missing; it is in Debian's package of that name"
done
if ((EUID != 0)); then
    as_root "$0" "$@"
    exit
fi
archive=$1
work=$(mktemp -d)
pid=
user=
trap '[[ -z $pid ]] || kill "$pid"; wait; rm -rf "$work"' EXIT

buildah() {
    command buildah --storage-driver vfs --root "$work/root" --runroot "$work/run" "$@"
}

podman() {
    command podman --storage-driver vfs --root "$work/podman" --runroot "$work/podman-run" \
        --tmpdir "$work/podman-tmp" --events-backend none "$@"
}

# The image's own address would be every interface of this machine.
inside() {
    buildah run --isolation chroot --env MEMCACHED_LISTEN=127.0.0.1 ${user:+--user "$user"} \
        "$container" -- "$@"
}

enter() {
    inside memcached-entrypoint "$@"
}

client() {
    enter memcached-client -p "$port" "$@"
}

# expect WHAT EXPECTED ACTUAL
expect() {
    [[ $3 == "$2" ]] || fail "$1 is \"$3\", not \"$2\""
}

configured() {
    buildah inspect --format "{{.Docker.Config.$1}}" "$container"
}

# Starts the entry point with these arguments, and sets port and pid.
start() {
    : >"$work/log"
    enter "$@" -p "${port:-0}" 2>"$work/log" &
    until [[ $(<"$work/log") =~ listening\ on\ 127\.0\.0\.1:([0-9]+) ]]; do
        kill -0 $! || fail "the server did not start: $(<"$work/log")"
        sleep 0.1
    done
    port=${BASH_REMATCH[1]}
    pid=$(client stats | sed -n 's/^STAT pid \([0-9]*\).*/\1/p')
}

stop() {
    kill "$pid"
    pid=
    wait $! || fail "the server stopped with status $?: $(<"$work/log")"
}

buildah from --quiet "oci-archive:$archive" >/dev/null || fail "$archive is not an OCI archive"
container=$(buildah from --quiet "docker-archive:$archive")
expect "the entry point" "[memcached-entrypoint]" "$(configured Entrypoint)"
expect "the environment" "[PATH=/usr/local/bin MEMCACHED_LISTEN=*]" "$(configured Env)"
expect "the health check" "[CMD memcached --probe=1]" "$(configured Healthcheck.Test)"
expect "the version" "memcached 1.6.45" "$(enter -V)"
! enter sh 2>"$work/log" || fail "the entry point accepts sh"
[[ $(<"$work/log") == *"no shell"* ]] || fail "to sh, the entry point said: $(<"$work/log")"

podman load --quiet --input "$archive" >/dev/null
expect "the health check after podman load" "[CMD memcached --probe=1]" \
    "$(podman image inspect --format '{{.HealthCheck.Test}}' "$(podman images --quiet)")"

# The arguments in docs/operations.md, and then a command as memcached's official image takes it.
snapshot=/var/lib/memcached-server/snapshot
start -m 1024 -e "$snapshot"
expect "the user" 11211 "$(stat --format=%u "/proc/$pid")"
expect "the reply to version" $'VERSION 1.6.45\r' "$(client version)"
expect "the reply to a set" $'STORED\r' "$(client set greeting 0 0 hello)"
stop

start memcached --memory-limit=64 --conn-limit=1024 -u memcache -t 4 -o modern -e "$snapshot" \
    -o drop_privileges
inside memcached --probe="$pid" || fail "the health check fails"
expect "the saved item" $'VALUE greeting 0 5\r\nhello\r\nEND\r' "$(client get greeting)"
stopped=$pid
stop
! inside memcached --probe="$stopped" 2>/dev/null || fail "the health check passes without a server"
[[ $(<"$work/log") != *"not permitted"* ]] || fail "the filter is too strict: $(<"$work/log")"

# As on OpenShift, which picks a user id of its own.
user=1000680000:0
start "memcached -m 64 -e $snapshot-of-another"
stop
[[ $(<"$work/log") == *"saved 0 items"* ]] || fail "another user cannot save: $(<"$work/log")"
echo "$archive serves, and keeps its cache across a restart"
