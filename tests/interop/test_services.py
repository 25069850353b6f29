"""The server takes memcached's place under the services that distributions ship."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from programs import free_port, is_open, serving_on, wait_until
from servers import HOST, MIB, OURS, TIMEOUT_SECONDS, Server

DEBIAN_WRAPPER = Path("/usr/share/memcached/scripts/systemd-memcached-wrapper")
DEBIAN_CONFIGURATION = Path("/usr/share/memcached/memcached.conf.default")
DEBIAN_UNIT = Path("/lib/systemd/system/memcached.service")

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="services start as root")


@pytest.fixture
def memcached_link(build, folder):
    """The link that docs/operations.md makes at /usr/bin/memcached."""
    (folder / "memcached").symlink_to(build / OURS)
    return folder / "memcached"


@pytest.fixture
def run_folder(folder):
    """Like /run/memcached."""
    (folder / "run").mkdir(0o755)
    shutil.chown(folder / "run", "memcache", "memcache")
    return folder / "run"


def adapted(original: Path, folder: Path, replacements: dict[str, object]) -> Path:
    text = original.read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    (folder / original.name).write_text(text)
    return folder / original.name


def unit_restrictions() -> list[str]:
    """A command that leaves its arguments the capabilities that Debian's unit names."""
    line = re.search("^CapabilityBoundingSet=(.*)", DEBIAN_UNIT.read_text(), re.MULTILINE)[1]
    kept = "".join(f",+{name.removeprefix('CAP_').lower()}" for name in line.split())
    return ["setpriv", f"--bounding-set=-all{kept}", "--no-new-privs"]


def test_debians_wrapper_and_stock_configuration(memcached_link, folder, run_folder):
    port = free_port()
    wrapper = adapted(DEBIAN_WRAPPER, folder, {"/usr/bin/memcached": memcached_link})
    moved = {"-p 11211": f"-p {port}", "/var/run/memcached": run_folder}
    configuration = adapted(DEBIAN_CONFIGURATION, folder, moved)
    pid_file = run_folder / "memcached.pid"
    with serving_on(port, *unit_restrictions(), "perl", wrapper, configuration) as server:
        assert server.stats()["limit_maxbytes"] == str(64 * MIB)
        assert pid_file.read_text() == f"{server.pid}\n"
        assert Path(f"/proc/{server.pid}").owner() == "memcache"
        assert Path(f"/proc/{server.pid}/cmdline").read_text().startswith(str(memcached_link))
    assert not pid_file.exists()


def test_the_command_line_of_alpines_stock_service(memcached_link, run_folder):
    """It asks for UDP on the same port, and needs the pid file as soon as the command returns."""
    port = free_port()
    pid_file = run_folder / f"memcached-{port}.pid"
    options = f"-d -p {port} -U {port} -l {HOST} -m 64 -c 1024 -u memcache -P {pid_file}"
    command = [memcached_link, *options.split()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    assert run.returncode == 0, run.stderr
    pid = int(pid_file.read_text())
    try:
        assert "only TCP is served" in run.stderr
        assert Server(OURS, pid, port).stats()["pid"] == str(pid)
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not is_open(port) and not pid_file.exists(), "the server has stopped")
