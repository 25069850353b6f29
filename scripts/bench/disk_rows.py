"""The rows of `make bench` for the disk tier. Each server gets memcached's option for extstore."""

import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from contenders import KEY_BYTES, Contender, Items, Target, Unable
from rows import Effort, Row, Sample, Sampler, Table
from servers import MIB, Failure, StartFailure

MEMORY_MIB, FILE_MIB = 64, 1024
ON_DISK = os.environ.get("TMPDIR", "/var/tmp")  # /tmp is often held in memory
ON_TMPFS = "/dev/shm"
VALUE_BYTES = 4000
VALUES = f"--value-size {VALUE_BYTES}"
BURST_MIB = 640
FILL_MIB = 256
FILL_RATE = 25_000  # sets a second: 100 MB/s, slow enough that memcached drops few
BUSY_RATE = 10_000  # gets from disk, and as many sets, a second
READS = "--sets 0 --connections 4 --multiget 32"
# Deep enough that a request is sent when it is due, also while the one before is unanswered.
PROBE = "--sets 0 --connections 1 --depth 64 --rate 4000"


def _items(mib: int, prefix: str = "key:") -> Items:
    return Items(mib * MIB // VALUE_BYTES, VALUES, prefix)


@dataclass(frozen=True)
class Tier:
    target: Target
    file: Path

    def fill(self, items: Items) -> None:
        self.target.store(items, pace=f"--connections 1 --depth 16 --rate {FILL_RATE}")

    def bytes_written(self) -> int:
        """As the kernel counts them, once the server has gone quiet."""
        counters, last = Path(f"/proc/{self.target.server.pid}/io"), -1
        for _ in range(50):
            written = int(counters.read_text().split("\nwrite_bytes:")[1].split()[0])
            if written == last:
                return written
            last = written
            time.sleep(0.2)
        raise Failure("it keeps writing while it is idle")

    def drop_page_cache(self) -> None:
        """memcached reads through the page cache, which would make its disk as fast as memory."""
        with self.file.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def _tier(contender: Contender, parent: str = ON_DISK) -> Iterator[Tier]:
    if not os.path.isdir(parent) or shutil.disk_usage(parent).free < FILE_MIB * MIB:
        raise Unable("no room for the file")
    with tempfile.TemporaryDirectory(dir=parent) as folder, ExitStack() as stack:
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")  # whom memcached runs as
        file = Path(folder, "values")
        options = ["-o", f"ext_path={file}:{FILE_MIB}M"]
        try:
            target = stack.enter_context(contender.running(MEMORY_MIB, options))
        except StartFailure as failure:
            raise Unable("refuses `ext_path`") from failure
        if "extstore_limit_maxbytes" not in target.server.stats():
            raise Unable("ignores `ext_path`")
        yield Tier(target, file)


# Each of the following prepares a server for a row: see Row.prepare.


@contextmanager
def _burst(contender: Contender) -> Iterator[Sampler]:
    items = _items(BURST_MIB)
    with _tier(contender) as tier:

        def sample() -> Sample:
            tier.target.store(items)
            return {"kept_ratio": tier.target.count(items) / items.keys}

        yield sample


@contextmanager
def _writes(contender: Contender) -> Iterator[Sampler]:
    with _tier(contender) as tier:

        def sample() -> Sample:
            # What stays in memory is never written, so the counting starts once the memory is full.
            tier.fill(_items(2 * MEMORY_MIB, "old:"))
            written, held = tier.bytes_written(), tier.target.statistic("curr_items")
            tier.fill(_items(FILL_MIB))
            written = tier.bytes_written() - written
            held = tier.target.statistic("curr_items") - held
            if written == 0 or held <= 0:
                raise Failure(f"nothing reached a disk; is {tier.file.parents[1]} on one?")
            return {"written": written / (held * (KEY_BYTES + VALUE_BYTES))}

        yield sample


def _items_on_disk(tier: Tier) -> Items:
    """Stores items, and then twice the memory in others, to push them out."""
    items = _items(FILL_MIB)
    tier.fill(items)
    tier.fill(_items(2 * MEMORY_MIB, "new:"))
    return items


@contextmanager
def _gets(effort: Effort, contender: Contender) -> Iterator[Sampler]:
    seeds = itertools.count(1)
    with _tier(contender) as tier:
        items = _items_on_disk(tier)

        def sample() -> Sample:
            tier.drop_page_cache()
            before = tier.target.statistic("get_extstore")
            timing = f"--duration {effort.seconds} --seed {next(seeds)}"
            results = tier.target.load(f"{items} {READS} {timing}")
            # A server may bring an item back into memory, where later hits need no disk.
            from_disk = min(results["hits"], tier.target.statistic("get_extstore") - before)
            return {"gets": from_disk / results["seconds"]}

        yield sample


@contextmanager
def _latency_beside_disk(effort: Effort, folder: str, contender: Contender) -> Iterator[Sampler]:
    seeds = itertools.count(1)
    lead_seconds = 0.05  # by which the disk's loads begin earlier, and end later
    seconds = 2 * effort.seconds  # since a p99 needs thousands of requests
    in_memory = Items(1000, "--value-size 100", "mem:")  # too small for any server to move to disk
    with _tier(contender, folder) as tier, ThreadPoolExecutor(2) as background:
        target = tier.target
        target.store(in_memory)  # first, so that memcached has memory for items of this size
        on_disk = _items_on_disk(tier)
        reads = f"{on_disk} --sets 0 --connections 4 --multiget 10 --rate {BUSY_RATE // 10}"
        writes = (
            f"{VALUES} --distribution fresh --sets 100 --connections 1 --depth 16 "
            f"--rate {BUSY_RATE}"
        )

        def sample() -> Sample:
            target.store(in_memory)
            tier.drop_page_cache()
            before = target.statistic("get_extstore")
            timing = f"--duration {seconds + 2 * lead_seconds:.3f} --seed {next(seeds)}"
            loads = [background.submit(target.load, f"{load} {timing}") for load in (reads, writes)]
            time.sleep(lead_seconds)
            results = target.load_without_misses(f"{in_memory} {PROBE} --duration {seconds}")
            for load in loads:
                load.result()
            if target.statistic("get_extstore") == before:
                raise Failure("it read nothing from the disk")
            return {"p99_us": results["p99_us"]}

        yield sample


def disk(effort: Effort) -> Table:
    return Table(
        "disk",
        "Disk tier",
        "With a disk",
        f"Each server gets `-m {MEMORY_MIB} -o ext_path=FILE:{FILE_MIB}M` and no tuning, and the "
        f"values have {VALUE_BYTES:,} bytes. The burst is {BURST_MIB} MiB at full speed; the other "
        f"rows fill at {FILL_RATE:,} sets a second. Bytes written are the kernel's count, over the "
        "keys and values that the server gains once its memory is full. The file is dropped from "
        "the page cache before each sample of a rate or a p99. The p99 is of 100-byte values, "
        f"while {BUSY_RATE:,} gets from disk and as many sets are offered each second. A server's "
        "threads for the disk share its one core. On tmpfs a server does the same work, but no "
        "device does any. For bytes written and the p99, less is better.",
        [
            Row("disk-burst", {"kept_ratio": "Share of a burst that is kept"},
                "--sets 100 --connections 4 --depth 64", _burst, is_timed=False),
            Row("disk-writes", {"written": "Bytes written per byte stored"},
                f"--sets 100 --rate {FILL_RATE}", _writes, is_timed=False),
            Row("disk-gets", {"gets": "Gets from disk a second"}, READS, partial(_gets, effort)),
            Row("disk-latency", {"p99_us": "Gets from memory beside a busy disk, p99 µs"}, PROBE,
                partial(_latency_beside_disk, effort, ON_DISK)),
            Row("tmpfs-latency", {"p99_us": "The same with the file on tmpfs"}, PROBE,
                partial(_latency_beside_disk, effort, ON_TMPFS)),
        ],
    )
