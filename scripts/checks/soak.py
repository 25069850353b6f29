#!/usr/bin/env python3
"""A long mixed load on loopback, with verified values: soak.py BUILD SECONDS.

Every round runs the same loads against a cache that is too small for them. It fails if memory,
descriptors, probe lengths or throughput drift between the first third of the rounds and the last.
The second third of the time is a new server with --compress, and adds records of changing kinds.
The last is one with a disk tier, which is too small as well.
"""

import json
import random
import shlex
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from servers import Failure, Server, our_server, run_bench

LIMIT_MIB = 64
WARM_UP_ROUNDS = 3
ROUNDS_MIN = 6
LOADS = (
    "--depth 16 --distribution zipf --keys 900000 --value-size 1-600 --sets 20 --operations 400000",
    "--protocol meta --depth 16 --prefix ttl: --keys 100000 --sets 50 --ttl 1 --operations 200000",
    "--protocol binary --prefix large: --keys 500 --value-size 1k-200k --sets 30 --operations 2000",
    "--multiget 50 --distribution zipf --keys 900000 --value-size 1-600 --operations 200000",
    "--connections 200 --reconnect 3 --prefix churn: --operations 10000",
)


@dataclass(frozen=True)
class Round:
    resident_mib: float
    descriptors: int
    probe_length: float
    operations_per_cpu_second: float


def settled_descriptors(server: Server) -> int:
    """The count once the server has noticed that the load has gone."""
    for _ in range(100):
        if server.stats()["curr_connections"] == "1":
            return server.descriptors()
        time.sleep(0.05)
    raise Failure("connections stay open after their clients have left")


def record_loads(folder: Path) -> list[str]:
    """Loads of made-up records. Each has a vocabulary of its own, so needs another dictionary."""
    loads = []
    for kind in range(3):
        dice = random.Random(kind)
        words = ["".join(dice.choices("ghijklmnopqrstuv", k=12)) for _ in range(300)]
        sizes = (dice.choice((3, 10, 30, 100)) for _ in range(5000))
        records = ({name: dice.choice(words) for name in words[:size]} for size in sizes)
        path = folder / f"{kind}.jsonl"
        path.write_text("\n".join(map(json.dumps, records)))
        options = "--depth 16 --keys 200000 --sets 50 --operations 60000"
        loads.append(f"--values {shlex.quote(str(path))} --prefix kind{kind}: {options}")
    return loads


def play_round(build: Path, server: Server, loads: list[str], seed: int) -> Round:
    before = server.cpu_seconds()
    done = sum(run_bench(build, server, f"{load} --seed {seed}")["operations"] for load in loads)
    rate = done / (server.cpu_seconds() - before)
    stats = server.stats()
    probe_length = 1 + int(stats["hash_displacement"]) / int(stats["curr_items"])
    return Round(server.resident_mib(), settled_descriptors(server), probe_length, rate)


def drifts(rounds: list[Round]) -> list[str]:
    third = len(rounds) // 3
    # The least and the most that the last third may be, as a multiple of the first.
    tolerances = {
        "resident_mib": (0, 1.03),
        "descriptors": (1, 1),
        "probe_length": (0, 1.25),
        "operations_per_cpu_second": (0.5, float("inf")),
    }
    drifting = []
    for name, (least, most) in tolerances.items():
        first = statistics.median(getattr(each, name) for each in rounds[:third])
        last = statistics.median(getattr(each, name) for each in rounds[-third:])
        print(f"{name}: {first:,.2f} at first, {last:,.2f} at last")
        if not least <= last / first <= most:
            drifting.append(name)
    return drifting


def soak(build: Path, seconds: float, options: list[str], loads: list[str]) -> dict[str, str]:
    """Returns the server's statistics at the end."""
    rounds: list[Round] = []
    with our_server(build, LIMIT_MIB, options=options) as server:
        end = time.monotonic() + seconds
        while time.monotonic() < end or len(rounds) < WARM_UP_ROUNDS + ROUNDS_MIN:
            rounds.append(play_round(build, server, loads, len(rounds) + 1))
            if len(rounds) % 10 == 0:
                print(f"round {len(rounds)}: {rounds[-1]}", flush=True)
        stats, peak = server.stats(), server.peak_resident_mib()
    print(f"{len(rounds)} rounds, {stats['evictions']} evictions, peak {peak:.1f} MiB")
    drifting = drifts(rounds[WARM_UP_ROUNDS:])
    if drifting:
        raise Failure(f"not flat: {', '.join(drifting)}")
    if peak > LIMIT_MIB + 8 or stats["evictions"] == "0":
        raise Failure("memory went beyond the promise, or the cache never filled")
    return stats


def main() -> None:
    build, seconds = Path(sys.argv[1]), float(sys.argv[2]) / 3
    soak(build, seconds, [], [*LOADS])
    with tempfile.TemporaryDirectory() as folder:
        stats = soak(build, seconds, ["--compress"], [*LOADS, *record_loads(Path(folder))])
    before, after = int(stats["compressed_original_bytes"]), int(stats["compressed_bytes"])
    print(f"{before:,} bytes compressed to {after:,}")
    if before <= 2 * after:
        raise Failure("the records do not shrink by half")
    with tempfile.TemporaryDirectory(dir=build) as folder:
        stats = soak(build, seconds, ["-o", f"ext_path={folder}/disk:16m"], [*LOADS])
    print(f"{stats['get_extstore']} reads of the disk, {stats['extstore_compact_rescues']} moves")
    if stats["get_extstore"] == "0" or stats["extstore_errors"] != "0":
        raise Failure("the disk was not read, or gave errors")


if __name__ == "__main__":
    try:
        main()
    except Failure as failure:
        sys.exit(f"soak: {failure}")
