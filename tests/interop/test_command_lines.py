"""Command lines from real deployments start the server."""

import os
import shlex
import shutil
import socket
import stat

import pytest
from programs import PASSWORD, USER, free_port, serving, serving_on
from pymemcache import Client
from servers import MIB, OURS, TIMEOUT_SECONDS

# Each has the settings that show it was understood.
DEPLOYMENTS = {
    "Debian": ("-m 64 -p {port} -u memcache -l 127.0.0.1 -P {folder}/pid", {"maxbytes": 64 * MIB}),
    "Bitnami": ("-u memcache -p {port} -v", {"verbosity": 1}),
    "Bitnami, tuned": (
        "-u memcache -p {port} -v -l 127.0.0.1 -m 128 -c 500 -t 4 -I 2m -e{folder}/state",
        {"maxbytes": 128 * MIB, "maxconns": 500, "item_size_max": 2 * MIB},
    ),
    "Loki": (
        "'-m 1024' -o modern '-I 5m' '-c 16384' -v '-u memcache' -p {port}",
        {"maxbytes": 1024 * MIB, "maxconns": 16384, "item_size_max": 5 * MIB},
    ),
    "Mimir": ("'-m 1024' --extended=modern,track_sizes -p {port}", {"maxbytes": 1024 * MIB}),
    "Red Hat": ("-p {port} -u memcache -m 64 -c 1024 -l 127.0.0.1,localhost", {"maxconns": 1024}),
    "a chart's memory request": ("-m 512Mi -p {port}", {"maxbytes": 512 * MIB}),
    "a share of a request": ("'-m 409.6' -p {port}", {"maxbytes": 409 * MIB}),
    "unset variables": ("-P '' -b 0 -m 128MB -p {port}", {"maxbytes": 128 * MIB}),
    "size with a unit": ("-m 200m -p {port}", {"maxbytes": 200 * MIB}),
    "size attached": ("-m88064 -p {port}", {"maxbytes": 88064 * MIB}),
    "slab tuning": ("-n 5 -f 1.05 -o modern,slab_chunk_max=8192 -U 0 -p {port}", {"udpport": 0}),
}


@pytest.mark.parametrize("name", DEPLOYMENTS)
def test_deployment(build, folder, name):
    line, expected = DEPLOYMENTS[name]
    port = free_port()
    words = shlex.split(line.format(port=port, folder=folder))
    with serving_on(port, build / OURS, *words) as server:
        settings = b"".join(server.ask("stats settings")).decode()
    for setting, value in expected.items():
        assert f"STAT {setting} {value}\r\n" in settings


def test_an_unknown_user_does_not_matter_without_root(build, folder):
    """Containers pass the id that they already run as, which has no name."""
    program = shutil.copy(build / OURS, folder)
    unprivileged = ["setpriv", "--reuid=11211", "--regid=11211", "--clear-groups"]
    port = free_port()
    command = [*(unprivileged if os.geteuid() == 0 else []), program, "-u 11211", "-p", port]
    with serving_on(port, *command) as server:
        assert server.stats()["pid"] == str(server.pid)


def test_sasl_switch_and_text_login(build, folder):
    (folder / "logins").write_text(f"{USER}:{PASSWORD}\n")
    login = f"{USER} {PASSWORD}"
    port = free_port()
    with serving_on(port, build / OURS, "-p", port, "-S", "-Y", folder / "logins") as server:
        replies = b"".join(server.ask(f"get a\r\nset a 0 0 {len(login)}\r\n{login}\r\nget a"))
    assert replies == b"CLIENT_ERROR unauthenticated\r\nSTORED\r\nEND\r\n"


def test_address_list(build):
    port = free_port()
    with serving_on(port, build / OURS, "-p", port, "-l", "127.0.0.2,127.0.0.1"):
        with socket.create_connection(("127.0.0.2", port), TIMEOUT_SECONDS) as connection:
            connection.sendall(b"mn\r\n")
            assert connection.recv(4) == b"MN\r\n"


def test_unix_socket(build, folder):
    path = folder / "socket"
    command = [build / OURS, "-a", "660", "-s", path]
    with serving(command, lambda log: 0 if "listening on" in log else None):
        assert stat.S_IMODE(path.stat().st_mode) == 0o660
        client = Client(str(path))
        client.set("key", b"value")
        assert client.get("key") == b"value"
