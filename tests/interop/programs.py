"""Running other people's programs next to the server."""

import socket
import subprocess
import time
from pathlib import Path

from servers import HOST, TIMEOUT_SECONDS, serve

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
USER = "alice"
PASSWORD = "correct-horse"


def output_of(*command, **options) -> str:
    """Runs a command that must succeed, and returns what it printed."""
    words = [str(word) for word in command]
    run = subprocess.run(words, capture_output=True, timeout=6 * TIMEOUT_SECONDS, **options)
    assert run.returncode == 0, (run.stdout + run.stderr).decode(errors="replace")
    return run.stdout.decode()


def free_port() -> int:
    """For programs that cannot pick their own."""
    with socket.create_server((HOST, 0)) as placeholder:
        return placeholder.getsockname()[1]


def is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def serving(command, find_port):
    """Runs a server for a `with` block. `find_port` is given its log until it returns a port."""
    return serve([str(word) for word in command], find_port)


def serving_on(port: int, *command):
    return serving(command, lambda _log: port if is_open(port) else None)


def wait_until(condition, description: str) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {description}"
        time.sleep(0.02)


def fill_in(template: str, folder: Path, **values) -> Path:
    """Copies a file from here to the folder, with each @NAME@ replaced."""
    text = (HERE / template).read_text()
    for name, value in values.items():
        text = text.replace(f"@{name}@", str(value))
    (folder / template).write_text(text)
    return folder / template


def is_current(memcached) -> bool:
    """Whether it is at least the release that this server follows."""
    return tuple(map(int, memcached.stats()["version"].split("."))) >= (1, 6, 45)
