#!/usr/bin/env python3
"""Holds memcached-server to its memory promise against crowds of ill-behaved clients on loopback.

Each scenario starts from a full cache at -m 64. It fails if resident memory ever exceeds
-m + 8 MiB, if the crowd empties the cache, or if a well-behaved client is not served.
"""

import asyncio
import resource
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from servers import HOST, MIB, Failure, Server, our_server, run_bench

LIMIT_MIB = 64
CROWD = 10_000
# Connections may take all that the guaranteed stay does not protect.
ITEMS_KEPT = 1 / 3
LARGE = 1_000_000
FILL = "--depth 16 --sets 100 --distribution fresh --value-size 300 --operations 300000"


def store_command(key: str, value: bytes) -> bytes:
    return b"set %s 0 0 %d\r\n%s\r\n" % (key.encode(), len(value), value)


async def set_and_get(server: Server, key: str, size: int, rounds: int) -> None:
    """Any error fails. A miss does not, since the others may have evicted the item by then."""
    reader, writer = await asyncio.open_connection(HOST, server.port)
    for number in range(rounds):
        unit = f"{key}/{number};".encode()
        value = (unit * (size // len(unit) + 1))[:size]
        writer.write(store_command(key, value) + f"get {key}\r\n".encode())
        stored, header = await reader.readline(), await reader.readline()
        if stored != b"STORED\r\n" or not header.startswith((b"VALUE", b"END")):
            raise Failure(f"a good client was told {stored!r} and {header!r}")
        if header != b"END\r\n" and await reader.readexactly(size + 7) != value + b"\r\nEND\r\n":
            raise Failure("a good client got a wrong value")
    writer.close()


def serve_good_clients(server: Server, count: int, size: int, rounds: int, seconds: float) -> None:
    async def everyone() -> None:
        clients = (set_and_get(server, f"good{n}", size, rounds) for n in range(count))
        await asyncio.wait_for(asyncio.gather(*clients), seconds)

    try:
        asyncio.run(everyone())
    except (OSError, EOFError) as error:
        raise Failure(f"a good client with {size}-byte values failed: {error!r}") from error


def misbehave(server: Server, behaviour: Callable[[int], bytes]) -> None:
    """Each client sends what its small socket takes, and then does nothing."""
    for number in range(20):
        list(server.ask(store_command(f"large{number}", b"v" * LARGE).decode() + "mn"))
    list(server.ask(store_command("small", b"v" * 3000).decode() + "mn"))
    with ExitStack() as stack:
        for number in range(CROWD):
            client = stack.enter_context(socket.socket())
            # With ordinary buffers and segments, the crowd would use up the kernel's own memory.
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
            client.connect((HOST, server.port))
            with suppress(BlockingIOError, ConnectionError):
                client.send(behaviour(number), socket.MSG_DONTWAIT)
        for _ in range(2):
            serve_good_clients(server, 4, 100, 50, seconds=2)
            serve_good_clients(server, 1, LARGE, 1, seconds=10)
            time.sleep(2.5)


def crowd_that(behaviour: Callable[[int], bytes]) -> Callable[[Server], None]:
    return lambda server: misbehave(server, behaviour)


BEHAVIOURS: dict[str, Callable[[int], bytes]] = {
    "are idle": lambda _: b"",
    "never read small replies": lambda _: b"get small\r\n" * 3000,
    "never read large replies": lambda n: b"get large%d\r\n" % (n % 20) * 20,
    "stall in large values": lambda n: store_command(f"up{n}", b"v" * LARGE)[:60_000],
    "stall in small values": lambda n: b"mn\r\n" + store_command(f"up{n}", b"v" * 16_000)[:15_000],
    "never end a line": lambda _: b"set " + b"x" * 15_000,
    "never end a multiget": lambda _: b"get" + b" small" * 10_000,
}
MIXED = list(BEHAVIOURS.values())


def ignore_compressed(server: Server) -> None:
    """These are the longest replies that are copied to the output even when memory is low."""
    list(server.ask(store_command("medium", b"words " * 5400).decode() + "mn"))
    for _ in range(500):
        if server.stats()["compression_waiting_bytes"] == "0":
            break
        time.sleep(0.01)
    if server.stats()["compressed_items"] == "0":
        raise Failure("the value was not compressed")
    misbehave(server, lambda _: b"get medium\r\n" * 3000)


def ignore_disk(server: Server) -> None:
    """The crowd asks for values that are on the disk, twice as many bytes as the memory holds."""
    sizes = (LARGE, 30_000, 3000)
    for number in range(360):
        list(server.ask(store_command(f"far{number}", b"v" * sizes[number % 3]).decode() + "mn"))
    misbehave(server, lambda n: b"get far%d\r\n" % (n % 360) * 20)
    stats = server.stats()
    if stats["get_extstore"] == "0":
        raise Failure("nothing was read from the disk")
    if stats["evictions"] != "0":
        raise Failure(f"{stats['evictions']} items were evicted, though the disk has room")


def overcrowd(server: Server) -> None:
    """Under -M nothing can be evicted to pay for connections, so the last ones are refused."""
    with ExitStack() as stack:
        for _ in range(2 * CROWD - 200):
            stack.enter_context(socket.create_connection((HOST, server.port)))
    time.sleep(0.5)
    if server.stats()["rejected_connections"] == "0":
        raise Failure("no connection was refused")


def check(build: Path, name: str, scenario: Callable[[Server], None], *options: str) -> None:
    with our_server(build, LIMIT_MIB, 2 * CROWD, options) as server:
        run_bench(build, server, f"{FILL} --allow-refusals" if "-M" in options else FILL)
        scenario(server)
        stats, peak = server.stats(), server.peak_resident_mib()
    kept = (int(stats["bytes"]) + int(stats.get("extstore_bytes_used", 0))) / (LIMIT_MIB * MIB)
    print(f"{name}: peak {peak:.1f} MiB, items fill {kept:.0%}, {stats['stall_kicks']} closed")
    if peak > LIMIT_MIB + 8 or kept < ITEMS_KEPT:
        raise Failure("the memory promise was broken")


def main() -> None:
    build = Path(sys.argv[1] if len(sys.argv) > 1 else "build")
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most < 2 * CROWD:
        raise Failure(f"this needs `ulimit -n {2 * CROWD}`")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    for name, behaviour in BEHAVIOURS.items():
        check(build, f"{CROWD:,} clients that {name}", crowd_that(behaviour))
    check(build, "All of those at once", crowd_that(lambda n: MIXED[n % len(MIXED)](n)))
    check(build, f"{CROWD:,} that never read compressed values", ignore_compressed, "--compress")
    with tempfile.TemporaryDirectory(dir=build) as folder:
        disk = f"ext_path={folder}/disk:512m"
        check(build, f"{CROWD:,} that never read values from a disk", ignore_disk, "-o", disk)
    check(
        build,
        "1,000 clients that set and get 1 MB",
        lambda server: serve_good_clients(server, 1000, LARGE, 2, seconds=300),
    )

    def hold_and_serve(server: Server) -> None:
        run_bench(build, server, f"--connections {CROWD} --duration 3")

    check(build, f"{CROWD:,} busy connections", hold_and_serve)
    check(build, "Twice as many idle ones, with -M", overcrowd, "-M")


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"stress: {failure}")
