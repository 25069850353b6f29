"""Three servers behind twemproxy, as scripts/scale-out.sh starts them."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from programs import ROOT, free_port, is_open, serving, serving_on, wait_until
from pymemcache import Client
from pymemcache.exceptions import MemcacheError
from servers import HOST, OURS, TIMEOUT_SECONDS, Server

ITEMS = {f"user:{number}": b"%d" % number for number in range(600)}


def script(build, port, *more) -> list[str]:
    words = [ROOT / "scripts/scale-out.sh", "-b", build, "-p", port, "-s", free_port(), *more]
    return [str(word) for word in words]


def servers_in(log: str) -> list[Server]:
    found = re.findall(r"(server \d+) on [\d.]+:(\d+), pid (\d+)", log)
    return [Server(name, int(pid), int(port)) for name, port, pid in found]


def is_running(pid: int) -> bool:
    return Path(f"/proc/{pid}").exists()


@pytest.fixture
def cluster(build):
    """A client of the proxy, and the servers."""
    port = free_port()
    members = []

    def port_once_ready(log: str) -> int | None:
        members[:] = servers_in(log)
        return port if "proxy on" in log and is_open(port) else None

    with serving(script(build, port, "-n", 3, "--", "-m", 16), port_once_ready):
        yield Client((HOST, port), default_noreply=False, timeout=TIMEOUT_SECONDS), members
    assert not is_open(port) and not any(is_running(member.pid) for member in members)


def held_by(server: Server) -> dict[str, bytes]:
    return Client((HOST, server.port)).get_many(ITEMS)


def stores(proxy: Client, items) -> bool:
    try:
        return proxy.set_many(items) == []
    except MemcacheError:
        return False


def test_keys_spread_and_a_server_leaves_and_rejoins(build, cluster):
    proxy, (lost, *others) = cluster
    assert stores(proxy, ITEMS)
    assert proxy.get_many(ITEMS) == ITEMS
    lost_items, *other_shares = shares = [held_by(server) for server in (lost, *others)]
    assert len(shares) == 3 and sum(map(len, shares)) == len(ITEMS)
    assert min(map(len, shares)) > len(ITEMS) / 5

    os.kill(lost.pid, signal.SIGKILL)
    wait_until(lambda: not is_running(lost.pid), "the server is dead")
    for share in other_shares:
        assert proxy.get_many(share) == share
    wait_until(lambda: stores(proxy, lost_items), "the others take over its keys")
    assert held_by(others[0]) | held_by(others[1]) == ITEMS

    with serving_on(lost.port, build / OURS, HOST, lost.port) as returned:
        wait_until(
            lambda: stores(proxy, ITEMS) and held_by(returned) == lost_items, "it has its keys back"
        )
        assert proxy.get_many(ITEMS) == ITEMS


def failure_of(command: list[str]) -> str:
    run = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    assert run.returncode == 1
    return run.stderr


def test_a_busy_port_is_reported_and_nothing_is_left_running(build):
    with socket.create_server((HOST, 0)) as busy:
        log = failure_of(script(build, busy.getsockname()[1], "-n", 2))
    assert "Address already in use" in log
    assert [is_running(server.pid) for server in servers_in(log)] == [False, False]


def test_a_bad_server_option_is_reported(build):
    assert "unknown option --bogus" in failure_of(script(build, free_port(), "--", "--bogus"))
