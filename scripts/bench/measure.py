"""The loads that `make bench` compares the two servers on, and how each is measured."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import servers
from servers import MIB, OURS, THEIRS, Failure, Server

KEY_BYTES = 20
VALUE_BYTES = 100
CHANGING_VALUE_BYTES = (50, 150)
DENSITY_VALUE_BYTES = (32, 273, 2439)
PIPELINED = "--depth 32"

Prepare = Callable[[Server], str]


@dataclass(frozen=True)
class Effort:
    samples: int
    seconds: float
    memory_mib: int


@dataclass(frozen=True)
class Figure:
    value: float
    p99_us: float | None = None


@dataclass(frozen=True)
class Row:
    unit: str
    label: str
    load: str
    ours: Figure
    theirs: Figure
    is_share: bool = False

    @property
    def ratio(self) -> str:
        return f"{self.ours.value / self.theirs.value:.2f}×"

    def show(self, figure: Figure) -> str:
        return f"{figure.value:.1%}" if self.is_share else f"{float(f'{figure.value:.3g}'):,.0f}"


class Comparison:
    def __init__(self, build: Path, effort: Effort) -> None:
        self.effort = effort
        self.build = build
        self.start = {
            OURS: partial(servers.our_server, build, effort.memory_mib),
            THEIRS: partial(servers.memcached, effort.memory_mib),
        }

    def bench(self, server: Server, options: str) -> dict[str, float]:
        # memcached refuses a set now and then, when its evictions fall behind.
        return servers.run_bench(self.build, server, f"{options} --allow-refusals")

    def rows(self) -> Iterator[Row]:
        # Few enough keys that neither server evicts, and too many for the processor's caches.
        small = partial(self.prefilled, keys=self.effort.memory_mib * 4000, size=str(VALUE_BYTES))
        large = partial(self.prefilled, keys=self.effort.memory_mib * 8, size="64k")
        yield self.speed("Single requests", "--connections 50", small)
        yield self.speed("Pipelined text", PIPELINED, small)
        yield self.speed("Pipelined meta", f"{PIPELINED} --protocol meta", small)
        yield self.speed("Pipelined binary", f"{PIPELINED} --protocol binary", small)
        yield self.speed("Multiget of 100 keys", "--multiget 100 --sets 0", small)
        sets = f"{PIPELINED} --sets 100"
        yield self.speed("Sets in place", sets, small)
        yield self.speed("New keys, full cache", f"{sets} --distribution fresh", self.full)
        resizing = "{} --value-size {}-{}".format(sets, *CHANGING_VALUE_BYTES)
        yield self.speed("Changing sizes, 75% full", resizing, self.three_quarters_full)
        yield self.speed("64 KiB values", "--value-size 64k", large)
        yield self.new_connections(small)
        for size in DENSITY_VALUE_BYTES:
            yield self.density(size)
        yield self.hit_ratio()

    # Each of these three readies a server, and returns the options that describe its items.

    def prefilled(self, server: Server, keys: int, size: str) -> str:
        items = f"--keys {keys} --value-size {size}"
        self.bench(server, f"{items} --protocol meta --prefill --duration 0")
        return items

    def full(self, server: Server) -> str:
        self.overfill(server, VALUE_BYTES, VALUE_BYTES)
        return f"--value-size {VALUE_BYTES}"

    def three_quarters_full(self, server: Server) -> str:
        smallest, largest = CHANGING_VALUE_BYTES
        with self.start[OURS if server.name == OURS else THEIRS]() as trial:
            capacity = self.count_items(trial, self.overfill(trial, smallest, largest))
        items = self.prefilled(server, capacity * 3 // 4, f"{smallest}-{largest}")
        # Use up the free quarter, so that the samples pay for reclaiming what they overwrite.
        overwrite = f"{PIPELINED} --protocol meta --sets 100 --operations {capacity}"
        self.bench(server, f"{items} {overwrite}")
        return items

    def overfill(self, server: Server, smallest: int, largest: int) -> int:
        """Stores keys and values of one and a half times the memory. Returns how many."""
        keys = self.effort.memory_mib * MIB * 3 // (2 * KEY_BYTES + smallest + largest)
        self.prefilled(server, keys, f"{smallest}-{largest}")
        if server.stats()["evictions"] == "0":
            raise Failure("a server took more than its memory limit without evicting")
        return keys

    def count_items(self, server: Server, keys: int) -> int:
        """By reading them back, which does not rest on the server's own statistics."""
        read_all = f"--keys {keys} --operations {keys} --distribution sequential --sets 0"
        return int(self.bench(server, f"{read_all} --multiget 100")["hits"])

    def sample_in_turn(
        self, load: str, prepare: Prepare, rate: Callable[[dict[str, float], float], float]
    ) -> tuple[Figure, Figure]:
        """`rate` makes a sample's figure of its results and the server's CPU seconds."""
        with self.start[OURS]() as ours, self.start[THEIRS]() as theirs:
            items = {ours: prepare(ours), theirs: prepare(theirs)}
            rates: dict[Server, list[float]] = {ours: [], theirs: []}
            tails: dict[Server, list[float]] = {ours: [], theirs: []}
            for number in range(self.effort.samples):
                timing = f"--duration {self.effort.seconds} --seed {100 + number}"
                for server in (theirs, ours) if number % 2 else (ours, theirs):
                    before = server.cpu_seconds()
                    results = self.bench(server, f"{items[server]} {load} {timing}")
                    rates[server].append(rate(results, server.cpu_seconds() - before))
                    tails[server].append(results["p99_us"])
                    if results["misses"] > 0:
                        raise Failure(f"{server.name} lost items that it had room for, with {load}")
        figures = {server: Figure(median(rates[server]), median(tails[server])) for server in items}
        return figures[ours], figures[theirs]

    def measure_each(self, measure: Callable[[Server], float]) -> tuple[Figure, Figure]:
        """For figures that depend on the requests and not on their timing: one run is enough."""

        def once(name: str) -> Figure:
            with self.start[name]() as server:
                return Figure(measure(server))

        return once(OURS), once(THEIRS)

    def speed(self, label: str, load: str, prepare: Prepare) -> Row:
        figures = self.sample_in_turn(load, prepare, lambda run, cpu: run["operations"] / cpu)
        return Row("Operations per second of server CPU time", label, load, *figures)

    def new_connections(self, prepare: Prepare) -> Row:
        load = "--reconnect 1"
        figures = self.sample_in_turn(load, prepare, lambda run, _: run["connections_per_second"])
        return Row("New connections per second", "One request each", load, *figures)

    def density(self, size: int) -> Row:
        def items_per_mib(server: Server) -> float:
            keys = self.overfill(server, size, size)
            return self.count_items(server, keys) / server.resident_mib()

        figures = self.measure_each(items_per_mib)
        load = f"--value-size {size} --prefill"
        return Row("Items per resident MiB", f"{size:,}-byte values", load, *figures)

    def hit_ratio(self) -> Row:
        keys = self.effort.memory_mib * 5000  # of about 2 KiB each: ten times the memory
        load = f"--distribution zipf --skew 0.9 --keys {keys} --value-size 32-4k --sets 0 --refill"

        def once_warm(server: Server) -> float:
            common = f"{load} --protocol meta {PIPELINED} --connections 4"
            self.bench(server, f"{common} --operations {2 * keys} --seed 1")
            return self.bench(server, f"{common} --operations {keys} --seed 2")["hit_ratio"]

        figures = self.measure_each(once_warm)
        return Row("Hit ratio", "Zipf keys, mixed sizes", load, *figures, is_share=True)
