"""The rows of `make bench` that need no disk: speed, latency, density, hit ratio, compression."""

import itertools
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial

import saturation
from contenders import Contender, Items, Target, Unable
from filling import capacity, keys_in, overfill, require_memory_limit
from rows import Effort, Row, Sample, Sampler, Table
from saturation import RATE
from servers import OURS, Failure
from values import Values

VALUE_BYTES = 100
SMALL_VALUES = f"--value-size {VALUE_BYTES}"
CHANGING_VALUES = "--value-size 50-150"  # VALUE_BYTES on average
SINGLE = "--connections 512"  # enough that requests are always queued
PIPELINED = "--depth 32"
HELD = "held"


def _small_items(effort: Effort) -> Items:
    """Few enough that no server evicts, and too many for the processor's caches."""
    return Items(effort.memory_mib * 4000, SMALL_VALUES)


def _require_protocol(contender: Contender, target: Target, protocol: str) -> None:
    try:
        target.load(f"--protocol {protocol} --connections 1 --operations 1 --sets 0 --timeout 0.5")
    except Failure as failure:
        if contender.name == OURS:  # which has every protocol, so this is a fault
            raise
        raise Unable(f"no {protocol} protocol") from failure


# Each of the following prepares a server for a row: see Row.prepare.


@contextmanager
def _cached_keys(
    effort: Effort, items: Items, load: str, contender: Contender, protocol: str = "text"
) -> Iterator[Sampler]:
    with contender.running(effort.memory_mib) as target:
        if protocol != "text":
            _require_protocol(contender, target, protocol)
        target.store(items)
        yield saturation.sampler(target, f"{items} {load}", effort.seconds)


def _within_memory(target: Target, sampler: Sampler) -> Sampler:
    def sample() -> Sample:
        figures = sampler()
        require_memory_limit(target)
        return figures

    return sample


@contextmanager
def _full_cache(effort: Effort, load: str, contender: Contender) -> Iterator[Sampler]:
    with contender.running(effort.memory_mib) as target:
        overfill(target, SMALL_VALUES, VALUE_BYTES)
        require_memory_limit(target)
        sampler = saturation.sampler(target, f"{SMALL_VALUES} {load}", effort.seconds)
        yield _within_memory(target, sampler)


@contextmanager
def _three_quarters_full(effort: Effort, load: str, contender: Contender) -> Iterator[Sampler]:
    with contender.running(effort.memory_mib) as trial:
        room = capacity(trial, CHANGING_VALUES, VALUE_BYTES)
        require_memory_limit(trial)
    with contender.running(effort.memory_mib) as target:
        items = Items(room * 3 // 4, CHANGING_VALUES)
        target.store(items)
        # Use up the free quarter, so that the samples pay for reclaiming what they overwrite.
        target.load(f"{items} {load} --operations {room}")
        yield _within_memory(target, saturation.sampler(target, f"{items} {load}", effort.seconds))


@contextmanager
def _by_the_clock(
    effort: Effort, quantities: Collection[str], load: str, contender: Contender
) -> Iterator[Sampler]:
    """The quantities are among memcached-bench's own figures."""
    items = _small_items(effort)
    seeds = itertools.count(1)
    with contender.running(effort.memory_mib) as target:
        target.store(items)

        def sample() -> Sample:
            timing = f"--duration {effort.seconds} --seed {next(seeds)}"
            results = target.load_without_misses(f"{items} {load} {timing}")
            return {quantity: results[quantity] for quantity in quantities}

        yield sample


@contextmanager
def _items_per_mib(
    effort: Effort, values: str, value_bytes: int, contender: Contender
) -> Iterator[Sampler]:
    with contender.running(effort.memory_mib) as target:
        yield lambda: {HELD: capacity(target, values, value_bytes) / target.server.resident_mib()}


@contextmanager
def _hit_ratio(effort: Effort, keys: int, load: str, contender: Contender) -> Iterator[Sampler]:
    # Each of the three runs asks for about five times as many keys as the memory holds.
    load = f"{load} {PIPELINED} --connections 4 --operations {keys // 2}"
    with contender.running(effort.memory_mib) as target:

        def sample() -> Sample:
            for seed in 1, 2, 3:  # the first two warm it up
                results = target.load(f"{load} --seed {seed}")
                require_memory_limit(target)
            return {"hit_ratio": results["hit_ratio"]}

        yield sample


@contextmanager
def _cached_values(
    effort: Effort, values: Values, load: str, contender: Contender
) -> Iterator[Sampler]:
    # memcached sets memory aside for each size of item, and must still have room for them all.
    items = Items(keys_in(effort.memory_mib / 4, values.mean_bytes), values.option)
    with contender.running(effort.memory_mib) as target:
        target.store(items)
        target.await_compression()
        yield saturation.sampler(target, f"{items} {load}", effort.seconds)


def speed(effort: Effort) -> Table:
    def row(name: str, label: str, load: str, items: Items = _small_items(effort)) -> Row:
        return Row(name, {RATE: label}, load, partial(_cached_keys, effort, items, load))

    def protocol_row(protocol: str) -> Row:
        load = f"{PIPELINED} --protocol {protocol}"
        prepare = partial(_cached_keys, effort, _small_items(effort), load, protocol=protocol)
        return Row(protocol, {RATE: f"Pipelined {protocol}"}, load, prepare)

    sets = f"{PIPELINED} --sets 100"
    fresh, changing = f"{sets} --distribution fresh", f"{sets} {CHANGING_VALUES}"
    large = "--value-size 64k"
    return Table(
        "speed",
        "Speed",
        "Operations per CPU second",
        "A full cache has begun to evict. With changing sizes, each server holds 75% of the items "
        "that it was found to have room for, and every set draws a new size.",
        [
            row("single", "Single requests", SINGLE),
            *map(protocol_row, ["text", "meta", "binary"]),
            row("multiget", "Multiget of 100 keys", "--multiget 100 --sets 0"),
            row("sets", "Sets in place", sets),
            Row("new-keys", {RATE: "New keys, full cache"}, fresh,
                partial(_full_cache, effort, fresh)),
            Row("changing", {RATE: "Changing sizes, 75% full"}, changing,
                partial(_three_quarters_full, effort, changing)),
            row("large", "64 KiB values", large, Items(effort.memory_mib * 8, large)),
        ],
    )


def clock(effort: Effort) -> Table:
    def row(name: str, labels: dict[str, str], load: str) -> Row:
        return Row(name, labels, load, partial(_by_the_clock, effort, labels, load))

    latencies = {"p50_us": "One client, median µs", "p99_us": "One client, p99 µs"}
    return Table(
        "clock",
        "Latency and new connections",
        "By the clock",
        "The server has its whole core. The one client sends a request when the last is answered, "
        "and for its latency less is better. Each new connection carries one request; there the "
        "load generator can be the limit, which would bring a ratio closer to 1.",
        [
            row("latency", latencies, "--connections 1"),
            row("connections", {"connections_per_second": "New connections a second"},
                "--reconnect 1"),
        ],
    )


def memory(effort: Effort) -> Table:
    def density(size: int) -> Row:
        values = f"--value-size {size}"
        labels = {HELD: f"Items per MiB, {size:,}-byte values"}
        prepare = partial(_items_per_mib, effort, values, size)
        return Row(f"held-{size}", labels, values, prepare, is_timed=False)

    keys = effort.memory_mib * 5000  # of about 2 KiB each: ten times the memory
    zipf = f"--distribution zipf --skew 0.9 --keys {keys} --value-size 32-4k --sets 0 --refill"
    return Table(
        "memory",
        "Memory",
        "What the memory holds",
        "Items per MiB are those that can be read back from a server that was filled until it "
        "evicted, over the resident memory of its process. So a server that exceeds `-m` is "
        "charged for what it took. The hit ratio is taken after a warm-up twice as long.",
        [
            *map(density, [32, 273, 2439]),
            Row("hit-ratio", {"hit_ratio": "Hit ratio, mixed sizes"}, zipf,
                partial(_hit_ratio, effort, keys, zipf), is_timed=False),
        ],
    )


def real_values(
    effort: Effort, name: str, title: str, values: Callable[[], Values], traffic: str
) -> Table:
    """`values` is called only if one of the rows is measured. `traffic` is SINGLE or PIPELINED."""

    def note() -> str:
        return values().description

    def cost(command: str, sets: int) -> Row:
        load = f"{traffic} --sets {sets}"
        return Row(
            f"{name}-{command}",
            {RATE: f"{command.capitalize()} per CPU second"},
            f"--values PATH {load}",
            lambda contender: _cached_values(effort, values(), load, contender),
            with_compress=True,
            note=note,
        )

    held = Row(
        f"{name}-held",
        {HELD: "Items per MiB"},
        "--values PATH",
        lambda contender: _items_per_mib(effort, values().option, values().mean_bytes, contender),
        is_timed=False,
        with_compress=True,
        note=note,
    )
    method = "They are repeated as needed, and for the rates fill a quarter of `-m` uncompressed."
    return Table(name, title, title, method, [held, cost("gets", 0), cost("sets", 100)])
