"""The loads that `make bench` compares the two servers on, and how each is measured."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import servers
from records import Records
from servers import MIB, OURS, THEIRS, Failure, Server

KEY_BYTES = 20
VALUE_BYTES = 100
CHANGING_VALUE_BYTES = (50, 150)
DENSITY_VALUE_BYTES = (32, 273, 2439)
PIPELINED = "--depth 32"
COMPRESS_OPTIONS = ["--compress"]
COMPRESSING = "With --compress"

# In the order of a Row's figures.
BOTH = (OURS, THEIRS)
ALL_THREE = (OURS, THEIRS, COMPRESSING)

Prepare = Callable[[Server], str]
# Makes a sample's figure of its results and the server's CPU seconds.
Rate = Callable[[dict[str, float], float], float]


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
    compressing: Figure | None = None
    is_share: bool = False

    @property
    def figures(self) -> dict[str, Figure]:
        """By server, in the order in which they are shown."""
        first = {COMPRESSING: self.compressing} if self.compressing else {}
        return {**first, OURS: self.ours, THEIRS: self.theirs}

    def ratio(self, figure: Figure) -> str:
        return f"{figure.value / self.theirs.value:.2f}×"

    def show(self, figure: Figure) -> str:
        return f"{figure.value:.1%}" if self.is_share else f"{float(f'{figure.value:.3g}'):,.0f}"


def operations_per_cpu_second(results: dict[str, float], cpu_seconds: float) -> float:
    return results["operations"] / cpu_seconds


class Comparison:
    def __init__(self, build: Path, effort: Effort, records: Records) -> None:
        self.records = records
        self.effort = effort
        self.build = build
        self.start = {
            OURS: partial(servers.our_server, build, effort.memory_mib),
            THEIRS: partial(servers.memcached, effort.memory_mib),
            COMPRESSING: partial(
                servers.our_server, build, effort.memory_mib, options=COMPRESS_OPTIONS
            ),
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
        yield self.records_held()
        yield self.speed_with_records("Single requests", "--connections 50")
        yield self.speed_with_records("Pipelined text", PIPELINED)

    # Each of these four readies a server, and returns the options that describe its items.

    def prefilled(self, server: Server, keys: int, size: str) -> str:
        items = f"--keys {keys} --value-size {size}"
        self.bench(server, f"{items} --protocol meta --prefill --duration 0")
        return items

    def prefilled_with_records(self, server: Server, keys: int) -> str:
        items = f"--keys {keys} --values {shlex.quote(str(self.records.path))}"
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

    def count_items(self, server: Server, keys: int, items: str = "") -> int:
        """By reading them back, which does not rest on the server's own statistics."""
        read_all = f"--keys {keys} --operations {keys} --distribution sequential --sets 0"
        return int(self.bench(server, f"{items} {read_all} --multiget 100")["hits"])

    def sample_in_turn(
        self, load: str, prepare: Prepare, rate: Rate, names: Sequence[str] = BOTH
    ) -> list[Figure]:
        with ExitStack() as stack:
            running = [stack.enter_context(self.start[name]()) for name in names]
            items = {server: prepare(server) for server in running}
            rates: dict[Server, list[float]] = {server: [] for server in running}
            tails: dict[Server, list[float]] = {server: [] for server in running}
            for number in range(self.effort.samples):
                timing = f"--duration {self.effort.seconds} --seed {100 + number}"
                for server in running[::-1] if number % 2 else running:
                    before = server.cpu_seconds()
                    results = self.bench(server, f"{items[server]} {load} {timing}")
                    rates[server].append(rate(results, server.cpu_seconds() - before))
                    tails[server].append(results["p99_us"])
                    if results["misses"] > 0:
                        raise Failure(f"{server.name} lost items that it had room for, with {load}")
        return [Figure(median(rates[server]), median(tails[server])) for server in running]

    def measure_each(
        self, measure: Callable[[Server], float], names: Sequence[str] = BOTH
    ) -> list[Figure]:
        """For figures that depend on the requests and not on their timing: one run is enough."""

        def once(name: str) -> Figure:
            with self.start[name]() as server:
                return Figure(measure(server))

        return [once(name) for name in names]

    def speed(self, label: str, load: str, prepare: Prepare) -> Row:
        ours, theirs = self.sample_in_turn(load, prepare, operations_per_cpu_second)
        return Row("Operations per second of server CPU time", label, load, ours, theirs)

    def new_connections(self, prepare: Prepare) -> Row:
        load = "--reconnect 1"
        ours, theirs = self.sample_in_turn(
            load, prepare, lambda results, _: results["connections_per_second"]
        )
        return Row("New connections per second", "One request each", load, ours, theirs)

    def density(self, size: int) -> Row:
        def items_per_mib(server: Server) -> float:
            keys = self.overfill(server, size, size)
            return self.count_items(server, keys) / server.resident_mib()

        ours, theirs = self.measure_each(items_per_mib)
        load = f"--value-size {size} --prefill"
        return Row("Items per resident MiB", f"{size:,}-byte values", load, ours, theirs)

    def hit_ratio(self) -> Row:
        keys = self.effort.memory_mib * 5000  # of about 2 KiB each: ten times the memory
        load = f"--distribution zipf --skew 0.9 --keys {keys} --value-size 32-4k --sets 0 --refill"

        def once_warm(server: Server) -> float:
            common = f"{load} --protocol meta {PIPELINED} --connections 4"
            self.bench(server, f"{common} --operations {2 * keys} --seed 1")
            return self.bench(server, f"{common} --operations {keys} --seed 2")["hit_ratio"]

        ours, theirs = self.measure_each(once_warm)
        return Row("Hit ratio", "Zipf keys, mixed sizes", load, ours, theirs, is_share=True)

    def records_in(self, share_of_memory: float) -> int:
        """How many records take that much, uncompressed and with a generous overhead."""
        item_bytes = self.records.mean_bytes + KEY_BYTES + 60
        return max(1, int(share_of_memory * self.effort.memory_mib * MIB / item_bytes))

    def records_held(self) -> Row:
        def records_per_mib(server: Server) -> float:
            # How many fit depends on how well they compress, so go on until some are evicted.
            for times_memory in 2, 4, 8, 16, 32:
                keys = self.records_in(times_memory)
                items = self.prefilled_with_records(server, keys)
                if server.stats()["evictions"] != "0":
                    return self.count_items(server, keys, items) / server.resident_mib()
            raise Failure("a server took 32 times its memory limit in records without evicting")

        ours, theirs, compressing = self.measure_each(records_per_mib, ALL_THREE)
        load = "--values FILE --prefill"
        return Row("Records per resident MiB", self.records.label, load, ours, theirs, compressing)

    def speed_with_records(self, label: str, load: str) -> Row:
        # memcached sets memory aside for each size of item, and must still have room for them all.
        prepare = partial(self.prefilled_with_records, keys=self.records_in(0.25))
        ours, theirs, compressing = self.sample_in_turn(
            load, prepare, operations_per_cpu_second, ALL_THREE
        )
        unit = "Operations on records per second of server CPU time"
        return Row(unit, label, f"--values FILE {load}", ours, theirs, compressing)
