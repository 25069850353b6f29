"""Limits on address space and locked memory. The sanitized programs of `make test` cannot show
these, since AddressSanitizer maps terabytes and turns locking off."""

import os
import re
from pathlib import Path

import pytest
from programs import free_port, serving, wait_until
from servers import HOST, MIB, OURS, our_server

VALUE_BYTES = 100_000


def limited(build, limit: str, *options, warning: str = ""):
    """A server under prlimit, and without the capabilities that lift the limit on locking."""
    port = free_port()
    dropped = "--bounding-set=-ipc_lock,-sys_resource"
    unprivileged = ["setpriv", dropped] if os.geteuid() == 0 else []
    command = ["prlimit", limit, *unprivileged, build / OURS, *options, HOST, port]
    return serving(command, lambda log: port if "listening" in log and warning in log else None)


def write(server, megabytes: int) -> None:
    """Writes that much under new keys, and checks that the last value can be read."""
    value = "x" * VALUE_BYTES
    count = megabytes * MIB // VALUE_BYTES
    sets = "".join(f"set {key} 0 0 {VALUE_BYTES} noreply\r\n{value}\r\n" for key in range(count))
    assert b"".join(server.ask(f"{sets}mg {count - 1} s")) == b"HD s%d\r\n" % VALUE_BYTES


def mib_in(server, file: str, label: str) -> float:
    text = Path(f"/proc/{server.pid}/{file}").read_text()
    return int(re.search(rf"^{label}:\s*(\d+)", text, re.MULTILINE)[1]) / 1024


def test_less_address_space_than_the_memory_limit(build):
    """The program, its small tables and the spare for the heap take less than half of 128 MiB."""
    with limited(build, f"--as={128 * MIB}", "-m", 4096, warning="raise `ulimit -v`") as server:
        write(server, 150)
        stats = server.stats()
        assert 64 * MIB <= int(stats["limit_maxbytes"]) < 128 * MIB
        assert int(stats["bytes"]) > 0.9 * int(stats["limit_maxbytes"])


# Linux's default limit on locked memory, which only a privileged process can raise.
DEFAULT_MEMLOCK = f"--memlock={8 * MIB}"


@pytest.mark.parametrize("filtered", ["drop_privileges", "no_drop_privileges"])
def test_locking_needs_little_more_than_the_memory_limit(build, filtered):
    """Of the 8 MiB, the program and its libraries take 4.5, and 2 are kept for the heap."""
    with limited(build, DEFAULT_MEMLOCK, "-k", "-m", 1, "-I", "256k", "-o", filtered) as server:
        empty = mib_in(server, "smaps_rollup", "Locked")
        write(server, 4)
        assert mib_in(server, "smaps_rollup", "Locked") > empty + 0.75

        # A cache that outgrows the limit is still served, and still gives memory back.
        assert b"".join(server.ask("cache_memlimit 64")) == b"OK\r\n"
        write(server, 64)
        assert server.resident_mib() > 60
        assert b"".join(server.ask("cache_memlimit 8")) == b"OK\r\n"
        wait_until(lambda: server.resident_mib() < 8 + 8, "the cache has shrunk")


def test_a_limit_too_low_for_the_cache_is_named_and_locks_nothing(build):
    with limited(build, DEFAULT_MEMLOCK, "-k", "-m", 64, warning="`ulimit -l 73728`") as server:
        write(server, 16)
        assert mib_in(server, "status", "VmLck") == 0


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may lock this much")
def test_only_memory_in_use_counts_as_locked(build):
    with our_server(build, 64, options=["-k"]) as server:
        write(server, 100)
        if mib_in(server, "status", "VmLck") == 0:
            pytest.skip("root lacks CAP_IPC_LOCK here")
        assert 60 < mib_in(server, "smaps_rollup", "Locked")
        assert mib_in(server, "status", "VmLck") < 64 + 8
        assert b"".join(server.ask("cache_memlimit 8")) == b"OK\r\n"
        wait_until(lambda: mib_in(server, "status", "VmLck") < 8 + 8, "the rest is unlocked")
