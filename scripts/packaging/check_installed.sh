#!/usr/bin/env bash
# Checks one installation: hardening, manual pages and documents, the unit, and that it serves.
#
#     check_installed.sh DESTDIR PREFIX
set -euo pipefail
source scripts/lib/common.sh

(($# == 2)) || fail "usage: $0 DESTDIR PREFIX"
prefix=$2 installed=$1$2

check_hardening() {
    local program=$1 elf
    elf=$(LC_ALL=C readelf --wide --program-headers --dynamic --dyn-syms "$program")
    grep -q 'FLAGS_1.* PIE' <<<"$elf" || fail "$program is not position-independent"
    grep -q 'GNU_RELRO' <<<"$elf" || fail "$program has no RELRO"
    grep -q 'BIND_NOW' <<<"$elf" || fail "$program has only partial RELRO"
    grep -q '__stack_chk_fail' <<<"$elf" || fail "$program has no stack protector"
    grep -q '_chk@' <<<"$elf" || fail "$program was built without _FORTIFY_SOURCE"
    # On some processors the stack protector's canary is in the loader.
    if grep NEEDED <<<"$elf" | grep -vE '\[(libc\.so|ld-linux|ld64\.so)'; then
        fail "$program links more than libc"
    fi
}

# Prints -x, --name and the NAME of -o NAME=VALUE, one a line.
options_in_help() {
    "$1" --help | grep -oP '^ +\K(-\w, --[\w-]+|--?[\w-]+|\w+(?==))' | tr -s ', ' '\n'
}

# A mention in passing does not count: an option has to head an entry.
check_manual() {
    local program=$1 page options option entries
    page=$(compgen -G "$installed/share/man/man1/${program##*/}.1*") ||
        fail "$program has no manual page"
    mandoc -T lint -W warning "$page" || fail "$page is not well formed"
    options=$(options_in_help "$program") || fail "$program --help lists no options"
    entries=$(gzip -dcf "$page" | sed -n '/^\.It /{s/Fl /-/g; s/ /\n/g; p}')
    for option in $options; do
        grep -qxFe "$option" <<<"$entries" || fail "$page has no entry for $option"
    done
}

check_cited_pages() {
    local pages page
    pages=$(grep -haoE 'docs/[a-z-]+\.md' "$installed"/bin/memcached-{server,client,bench}) ||
        fail "no message cites a page"
    for page in $pages; do
        [[ -s $installed/share/doc/memcached-server/$page ]] || fail "$page is not installed"
    done
}

check_unit() {
    local unit=$installed/lib/systemd/system/memcached-server@.service
    grep -qF "ExecStart=\"$prefix/bin/memcached-server\"" "$unit" ||
        fail "$unit does not start the installed server"
    grep -q '^ExecStart=.* --config=-/etc/memcached-server/%i.conf ' "$unit" ||
        fail "$unit does not give the server its file of options"
    grep -qx Type=notify "$unit" || fail "$unit does not wait for the server to be ready"
    grep -q '^ExecReload=.*HUP' "$unit" || fail "$unit cannot reload"
}

# A bad option makes the server say so, which shows that the script has found it.
check_scale_out() {
    local script=$installed/share/memcached-server/scale-out.sh said
    [[ -x $script ]] || fail "$script is not installed"
    said=$("$script" -n 1 -- --bogus 2>&1) || true
    [[ $said == *"unknown option --bogus"* || $said == *"nutcracker is not installed"* ]] ||
        fail "$script said: $said"
}

check_serving() (
    cd /
    coproc server { exec "$installed/bin/memcached-server" 127.0.0.1 0 2>&1; }
    pid=$!
    trap 'kill "$pid" 2>/dev/null' EXIT
    read -r -t 10 greeting <&"${server[0]}" || fail "the server did not start"
    [[ $greeting =~ listening\ on\ 127\.0\.0\.1:([0-9]+) ]] || fail "the server said: $greeting"
    client=("$installed/bin/memcached-client" -p "${BASH_REMATCH[1]}")

    [[ $("${client[@]}" set greeting 7 0 hello) == $'STORED\r' ]] || fail "the set failed"
    [[ $("${client[@]}" get greeting) == $'VALUE greeting 7 5\r\nhello\r\nEND\r' ]] ||
        fail "the get did not return what was set"

    kill "$pid"
    trap - EXIT
    wait "$pid" || fail "the server stopped with status $?"
)

for name in server client bench; do
    check_hardening "$installed/bin/memcached-$name"
    check_manual "$installed/bin/memcached-$name"
done
check_cited_pages
check_unit
check_scale_out
check_serving
echo "$installed is hardened and documented, and serves"
