#!/bin/bash
set -eu

usage() {
    cat <<EOF
usage: $0 [-n COUNT] [-p PORT] [-s PORT] [-b BUILD] [-- SERVER-OPTION...]

Starts several servers on loopback, with twemproxy (nutcracker) in front to spread keys over them.
Clients connect to the proxy and use the classic text protocol. Ctrl-C stops everything.

  -n COUNT  how many servers (default: one per core)
  -p PORT   the proxy's port (default: 22121)
  -s PORT   the port for the proxy's statistics (default: 22222)
  -b BUILD  the folder with memcached-server (default: the build folder, or the installed one)

A server that dies is left out. Start one on the same port, and it is used again.
EOF
}

fail() {
    echo "$0: $1" >&2
    exit 1
}

count=$(nproc)
port=22121
stats_port=22222
# This script is in scripts/ of the source tree, or in share/memcached-server/ of an installation.
here=$(dirname "$0")
server=$(PATH=$here/../build:$here/../../bin:$PATH command -v memcached-server) ||
    server=memcached-server
while getopts n:p:s:b:h option; do
    case $option in
    n) count=$OPTARG ;;
    p) port=$OPTARG ;;
    s) stats_port=$OPTARG ;;
    b) server=$OPTARG/memcached-server ;;
    h) usage && exit ;;
    *) usage >&2 && exit 2 ;;
    esac
done
shift $((OPTIND - 1))
for number in "$count" "$port" "$stats_port"; do
    case $number in
    '' | 0* | *[!0-9]*) fail "\"$number\" is not a positive number" ;;
    esac
done
[ -x "$server" ] || fail "there is no $server; run make"
nutcracker=$(PATH=$PATH:/usr/sbin command -v nutcracker) ||
    fail "nutcracker is not installed; on Debian: apt-get install nutcracker"

# Only jobs that still run are signalled: the id of one that has died may be someone else's by now.
# shellcheck disable=SC2317 # the trap calls it
clean_up() {
    for pid in $(jobs -pr); do
        kill "$pid" 2>/dev/null || true
    done
    wait
    rm -r "$folder"
}
folder=$(mktemp -d)
trap clean_up EXIT
trap 'exit 0' HUP INT TERM

# Keys are placed by the servers' names, so they stay put if an address changes.
cat >"$folder/proxy.yml" <<EOF
cache:
  listen: 127.0.0.1:$port
  hash: murmur
  distribution: ketama
  timeout: 1000
  auto_eject_hosts: true
  server_failure_limit: 1
  server_retry_timeout: 2000
  servers:
EOF
for index in $(seq "$count"); do
    log=$folder/server$index.log
    "$server" "$@" 127.0.0.1 0 2>"$log" &
    until grep -qs "listening on" "$log"; do
        kill -0 $! 2>/dev/null || fail "$(cat "$log")"
        sleep 0.05
    done
    address=$(sed -n 's/.*listening on \([0-9.:]*\).*/\1/p' "$log")
    echo "server $index on $address, pid $!" >&2
    echo "    - $address:1 server$index" >>"$folder/proxy.yml"
done

# Without -a, the proxy would open its statistics to the network.
"$nutcracker" -c "$folder/proxy.yml" -o "$folder/proxy.log" -a 127.0.0.1 -s "$stats_port" &
echo "proxy on 127.0.0.1:$port, pid $!" >&2
wait $! || true
fail "the proxy has stopped: $(cat "$folder/proxy.log")"
