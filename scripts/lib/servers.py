"""Starts cache servers on loopback, loads them with memcached-bench and watches them in /proc."""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

OURS = "memcached-server"
THEIRS = "memcached"
HOST = "127.0.0.1"
MIB = 1024 * 1024
TIMEOUT_SECONDS = 10


class Failure(Exception):
    """Something to tell the user in a line, without a traceback."""


class StartFailure(Failure):
    """A server ended, or stayed silent, before it listened."""


@dataclass(frozen=True)
class Server:
    name: str
    pid: int
    port: int

    def cpu_seconds(self) -> float:
        """User and system time of all its threads, from the scheduler's nanosecond counters."""
        files = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        nanoseconds = sum(int(file.read_text().split()[0]) for file in files)
        if nanoseconds == 0:
            raise Failure("this kernel keeps no /proc/PID/task/*/schedstat")
        return nanoseconds / 1e9

    def resident_mib(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / MIB

    def peak_resident_mib(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def ask(self, command: str) -> Iterator[bytes]:
        """Sends a text command and yields its reply in parts."""
        with socket.create_connection((HOST, self.port), 6 * TIMEOUT_SECONDS) as connection:
            connection.sendall(f"{command}\r\nquit\r\n".encode())
            while part := connection.recv(MIB):
                yield part

    def stats(self) -> dict[str, str]:
        return dict(re.findall(r"STAT (\S+) (\S+)", b"".join(self.ask("stats")).decode()))


def cores() -> tuple[int, int]:
    """A core for the server and one for the load. They differ if there are two to use."""
    usable = sorted(os.sched_getaffinity(0))
    return usable[-1], usable[0]


def pin_to(core: int) -> Callable[[], None]:
    return lambda: os.sched_setaffinity(0, {core})


@contextmanager
def serve(
    command: Sequence[str], find_port: Callable[[str], int | None], kill: bool = False
) -> Iterator[Server]:
    """Runs the command until the block ends. `find_port` is given its log until it is ready.

    The server must then stop cleanly on SIGTERM. With `kill` it is killed, which is quicker.
    """
    name = Path(command[0]).name
    with tempfile.NamedTemporaryFile() as log_file:
        log = Path(log_file.name)
        process = subprocess.Popen(
            command, stdout=log_file, stderr=log_file, preexec_fn=pin_to(cores()[0])
        )
        try:
            deadline = time.monotonic() + TIMEOUT_SECONDS
            while (port := find_port(log.read_text())) is None:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise StartFailure(f"{name} did not start: {log.read_text().strip()}")
                time.sleep(0.01)
            yield Server(name, process.pid, port)
        finally:
            process.send_signal(signal.SIGKILL if kill else signal.SIGTERM)
            try:
                process.wait(TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        if process.returncode != (-signal.SIGKILL if kill else 0):
            raise Failure(f"{name} ended with {process.returncode}: {log.read_text().strip()}")


def our_server(
    build: Path, memory_mib: int, connections: int = 1024, options: Sequence[str] = ()
) -> AbstractContextManager[Server]:
    """memcached-server from the build folder, for the length of a `with` block."""

    def announced_port(log: str) -> int | None:
        found = re.search(rf"listening on {re.escape(HOST)}:(\d+)\D", log)
        return int(found[1]) if found else None

    program = str(build.absolute() / OURS)
    command = [program, "-m", str(memory_mib), "-c", str(connections), *options, HOST, "0"]
    return serve(command, announced_port)


def memcached_program() -> str:
    """The program that the variable MEMCACHED names, or else the installed memcached."""
    chosen = os.environ.get("MEMCACHED")
    program = shutil.which(os.path.expanduser(chosen or THEIRS))
    if program is None and chosen:
        raise Failure(f"MEMCACHED={chosen} is not a program")
    if program is None:
        raise Failure("memcached is not installed; on Debian: apt-get install memcached")
    return os.path.abspath(program)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as placeholder:
        return int(placeholder.getsockname()[1])


def once_open(port: int) -> Callable[[str], int | None]:
    """The `find_port` of a server that was told its port."""

    def find_port(_log: str) -> int | None:
        with socket.socket() as probe:
            return port if probe.connect_ex((HOST, port)) == 0 else None

    return find_port


def memcached_command() -> list[str]:
    """memcached_program() with one worker thread. It refuses to run as root."""
    return [memcached_program(), "-t", "1", *(["-u", "nobody"] if os.geteuid() == 0 else [])]


def memcached(memory_mib: int, connections: int = 1024) -> AbstractContextManager[Server]:
    """memcached_command(), for the length of a `with` block."""
    port = free_port()
    options = ["-m", str(memory_mib), "-c", str(connections), "-l", HOST, "-p", str(port)]
    return serve([*memcached_command(), *options], once_open(port))


def run_bench(build: Path, server: Server, options: str) -> dict[str, float]:
    """Runs memcached-bench on the load's core, and returns the figures that have a value."""
    program = str(build.absolute() / "memcached-bench")
    command = [program, HOST, str(server.port), "--json", "--quiet", *shlex.split(options)]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=pin_to(cores()[1]))
    if run.returncode != 0:
        cause = run.stderr.strip() or f"status {run.returncode}"
        raise Failure(f"{server.name} with {options}: {cause}")
    return {name: value for name, value in json.loads(run.stdout).items() if value is not None}
