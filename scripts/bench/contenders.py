"""The servers that `make bench` compares: how each is started, and what is read from it."""

import os
import re
import shlex
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import servers
from servers import HOST, OURS, THEIRS, Failure, Server

KEY_BYTES = 20
COMPRESSING = f"{OURS} --compress"
MEMCACHED_OPTIONS = ("-l", HOST, "-p", "{port}", "-m", "{mib}")


class Unable(Exception):
    """The server lacks what a row needs. The message is the few words that its cell shows."""


@dataclass(frozen=True)
class Items:
    """A set of keys and their values. As a string, it is the options of memcached-bench."""

    keys: int
    values: str  # --value-size or --values
    prefix: str = "key:"  # four bytes, to make KEY_BYTES

    def __str__(self) -> str:
        return f"--keys {self.keys} --prefix {self.prefix} {self.values}"

    @property
    def each_once(self) -> str:
        return f"{self} --distribution sequential --operations {self.keys}"


@dataclass(frozen=True)
class Target:
    """A contender that is running, to aim loads at."""

    server: Server
    build: Path
    memory_mib: int

    def load(self, options: str) -> dict[str, float]:
        # memcached refuses a set now and then, when its evictions fall behind.
        return servers.run_bench(self.build, self.server, f"{options} --allow-refusals")

    def load_without_misses(self, options: str) -> dict[str, float]:
        """A miss is cheaper than a hit, so a server that lost items would look fast."""
        results = self.load(options)
        if results["misses"] > 0 and self.server.name == OURS:
            raise Failure(f"it lost items that it had room for, with {options}")
        if results["misses"] > 0:
            raise Unable("loses items")
        return results

    def store(self, items: Items, pace: str = "--connections 4 --depth 64") -> int:
        """Sets each key once, and returns how many the server accepted."""
        return int(self.load(f"{items.each_once} --sets 100 {pace}")["sets"])

    def await_compression(self) -> None:
        """Returns once a server with --compress has finished its work in the background."""
        if "compression_waiting_bytes" not in self.server.stats():
            return
        for _ in range(1200):
            before = self.statistic("bytes")
            time.sleep(0.25)
            if self.statistic("compression_waiting_bytes") == 0 and \
                    self.statistic("bytes") == before:
                return
        raise Failure("it did not finish compressing in five minutes")

    def count(self, items: Items) -> int:
        """How many of the keys can be read back, which does not rest on the server's statistics."""
        return int(self.load(f"{items.each_once} --sets 0 --connections 4 --multiget 50")["hits"])

    def statistic(self, name: str) -> int:
        value = self.server.stats().get(name)
        if value is None:
            raise Failure(f"it reports no {name}")
        return int(value)

    def version(self) -> str:
        reply = b"".join(self.server.ask("version")).decode(errors="replace")
        found = re.match(r"VERSION ([\w.+-]+)", reply)
        if not found:
            raise Failure(f"{self.server.name} answered `version` with {reply[:80]!r}")
        return found[1]

    def is_over_memory(self) -> bool:
        """The margin is for what memcached leaves out of -m: its hash table and its buffers."""
        return self.server.peak_resident_mib() > 1.25 * self.memory_mib + 8


@dataclass(frozen=True)
class Contender:
    name: str
    command: tuple[str, ...]  # with {port} and {mib} to fill in
    build: Path  # the folder of memcached-bench

    @contextmanager
    def running(self, memory_mib: int, options: Sequence[str] = ()) -> Iterator[Target]:
        port = servers.free_port()
        command = [
            word.replace("{port}", str(port)).replace("{mib}", str(memory_mib))
            for word in self.command
        ]
        with servers.serve([*command, *options], servers.once_open(port), kill=True) as server:
            yield Target(server, self.build, memory_mib)

    def compressing(self) -> "Contender":
        assert self.name == OURS
        return replace(self, name=COMPRESSING, command=(*self.command, "--compress"))

    def shown_command(self) -> str:
        """Without the program's folder, which says nothing to a reader."""
        return " ".join([Path(self.command[0]).name, *self.command[1:]])


def _further(build: Path, description: str) -> Contender:
    name, _, command = description.partition("=")
    if not re.fullmatch(r"\w[\w .+-]*", name) or "{port}" not in command or "{mib}" not in command:
        raise Failure(f"--server takes NAME=COMMAND, with {{port}} and {{mib}}, not {description}")
    try:
        first, *arguments = shlex.split(command)
    except ValueError as error:
        raise Failure(f"--server {name}: {error}") from error
    program = shutil.which(os.path.expanduser(first))
    if program is None:
        raise Failure(f"--server {name}: {first} is not a program")
    return Contender(name, (os.path.abspath(program), *arguments), build)


def line_up(build: Path, further: Sequence[str]) -> list[Contender]:
    """Ours, memcached, and one for each NAME=COMMAND."""
    contenders = [
        Contender(OURS, (str(build.absolute() / OURS), *MEMCACHED_OPTIONS), build),
        Contender(THEIRS, (*servers.memcached_command(), *MEMCACHED_OPTIONS), build),
        *(_further(build, description) for description in further),
    ]
    names = [COMPRESSING, *(contender.name for contender in contenders)]
    if len(set(names)) < len(names):
        raise Failure("each --server needs a name that no other server has")
    return contenders
