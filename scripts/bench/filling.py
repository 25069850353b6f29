"""Fills a server until it evicts, however much it turns out to hold."""

from contenders import KEY_BYTES, Items, Target, Unable
from servers import MIB, Failure

OVERHEAD_BYTES = 30  # about the least that any of the servers adds to an item
BATCHES_IN_MEMORY = 4
MEMORIES_MAX = 32  # more than any compression gains


def keys_in(mib: float, value_bytes: int) -> int:
    """How many items take about that much memory, uncompressed."""
    return max(1, int(mib * MIB / (KEY_BYTES + value_bytes + OVERHEAD_BYTES)))


def overfill(target: Target, values: str, value_bytes: int) -> list[Items]:
    """Stores new keys, a part of the memory at a time, and returns those batches.

    It stops one batch after the server began to evict or to exceed its memory, so that whatever
    the server keeps about evicted items is counted too.
    """
    batches: list[Items] = []
    stored = 0
    while len(batches) < MEMORIES_MAX * BATCHES_IN_MEMORY:
        was_full = target.statistic("curr_items") < stored or target.is_over_memory()
        keys = keys_in(target.memory_mib / BATCHES_IN_MEMORY, value_bytes)
        batches.append(Items(keys, values, prefix=f"{len(batches):03}:"))
        stored += target.store(batches[-1])
        target.await_compression()
        if was_full:
            return batches
    raise Failure(f"it took {MEMORIES_MAX} times its memory without evicting")


def capacity(target: Target, values: str, value_bytes: int) -> int:
    """How many items an empty server holds once it is overfilled."""
    return sum(map(target.count, overfill(target, values, value_bytes)))


def require_memory_limit(target: Target) -> None:
    """For rows about a full cache, which would reward a server for taking more than its limit."""
    if target.is_over_memory():
        raise Unable("exceeds `-m`")
