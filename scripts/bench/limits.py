#!/usr/bin/env python3
"""Measures memcached-server at its extremes, and prints the table for docs/performance.md."""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from contenders import KEY_BYTES
from servers import MIB, Failure, Server, our_server, run_bench

Rows = Iterator[tuple[str, str]]
MILLION = 1_000_000


def fill(build: Path, server: Server, count: int, size: int, more: str = "") -> None:
    options = f"--depth 32 --sets 100 --distribution sequential --keys {count} --value-size {size}"
    run_bench(build, server, f"{options} --operations {count} {more}")


def longest_turn(server: Server, during: str) -> tuple[str, str]:
    """The row for what happened since the last call."""
    stats = server.stats()
    list(server.ask("stats reset"))
    without_faults, overall = stats["longest_turn_without_faults_us"], stats["longest_turn_us"]
    return f"Longest turn while {during}", f"{without_faults} µs ({overall} with faults)"


def await_removal(server: Server) -> None:
    """Until the server has removed all the dead items, and shrunk its index."""
    for _ in range(600):
        stats = server.stats()
        if stats["curr_items"] == "0" and int(stats["hash_bytes"]) < MIB:
            return
        time.sleep(0.1)
    raise Failure("dead items were not reclaimed within a minute")


def store_expiring_together(server: Server, count: int) -> None:
    deadline = int(time.time()) + 10  # time enough to store them all
    sets = "".join(f"set {number} 0 {deadline} 0 noreply\r\n\r\n" for number in range(count))
    list(server.ask(f"{sets}stats reset"))
    if int(server.stats()["curr_items"]) != count:
        raise Failure("items expired before all of them were stored")


def stalls(build: Path) -> Rows:
    # 20 million tiny items nearly fill this memory, so the 10 million after them evict.
    with our_server(build, 1200) as server:
        fill(build, server, 20 * MILLION, 8)
        yield longest_turn(server, f"growing to {int(server.stats()['curr_items']):,} items")
        fill(build, server, 10 * MILLION, 8, "--prefix new:")
        yield longest_turn(server, "evicting")
        before = server.cpu_seconds()
        time.sleep(5)
        spent = server.cpu_seconds() - before
        yield "CPU time while idle and full for 5 s", f"{spent * MILLION:.0f} µs"
        lines = sum(part.count(b"\n") for part in server.ask("lru_crawler metadump all"))
        yield longest_turn(server, f"dumping {lines - 1:,} keys")
        list(server.ask("delete_prefix new:"))
        yield longest_turn(server, "deleting half of them by prefix")
        list(server.ask("flush_all"))
        await_removal(server)
        yield longest_turn(server, "flushing the rest")
        store_expiring_together(server, 5 * MILLION)
        await_removal(server)
        yield longest_turn(server, "5 million tiny items expire at once")


def scaling(build: Path) -> Rows:
    def cost(server: Server, keys: int, seed: int) -> float:
        before = server.cpu_seconds()
        options = f"--depth 32 --keys {keys} --value-size 32 --duration 1 --seed {seed}"
        operations = run_bench(build, server, options)["operations"]
        return (server.cpu_seconds() - before) / operations

    with our_server(build, 2048) as small, our_server(build, 2048) as large:
        fill(build, small, 2 * MILLION, 32)
        fill(build, large, 20 * MILLION, 32)
        ratios = [cost(large, 20 * MILLION, n) / cost(small, 2 * MILLION, n) for n in range(1, 8)]
    yield "Cost of an operation at 20 million items, over 2 million", (
        f"{statistics.median(ratios):.2f}×"
    )


def large_values(build: Path) -> Rows:
    shares = {}
    # Sizes at and just past powers of two, where rounding wastes most, and some in between.
    for size in (2000, 3000, 4095, 4096, 6000, 20_000, 70_000, 131_100, 263_000, 600_000, MIB):
        with our_server(build, 256) as server:
            fill(build, server, 400 * MIB // size, size, "--connections 1 --depth 4")
            held = int(server.stats()["curr_items"])
            shares[size] = held * (KEY_BYTES + size) / MIB / server.resident_mib()
    worst = min(shares, key=lambda size: shares[size])
    yield "Keys and values in resident memory, 2 kB to 1 MiB, `-m 256`", (
        f"{shares[worst]:.1%} at {worst:,} bytes, up to {max(shares.values()):.1%}"
    )


def warm_restart(build: Path) -> Rows:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        file = Path(folder) / "cache"
        with our_server(build, 1024, options=["-e", str(file)]) as server:
            fill(build, server, 3 * MILLION, 273)
            began = time.monotonic()
        seconds = time.monotonic() - began
        megabytes = file.stat().st_size / MILLION
        yield "Saving 273-byte values to tmpfs", f"{megabytes / seconds:.0f} MB/s"
        began = time.monotonic()
        with our_server(build, 1024, options=["-e", str(file)]):
            yield "Loading them", f"{megabytes / (time.monotonic() - began):.0f} MB/s"


def main() -> None:
    build = Path(sys.argv[1] if len(sys.argv) > 1 else "build")
    print("| Measure | Figure |\n| --- | --- |")
    for measure in (stalls, scaling, large_values, warm_restart):
        for name, figure in measure(build):
            print(f"| {name} | {figure} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"bench_limits: {failure}")
