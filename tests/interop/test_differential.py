"""The same random requests, sent to this server and to memcached, get the same replies.

For a longer search: tests/interop/run.sh build -k differential --seeds 500
MEMCACHED=path names another memcached. 1.6.45 is also sent the newer meta flags and more errors.
"""

import random
import time
from contextlib import closing
from itertools import islice

import pytest
from dice import KEYS
from player import PROTOCOLS, Player
from programs import is_current
from servers import TIMEOUT_SECONDS, our_server
from wire import TextConnection

ROUNDS = 400
MIXES = [[name] for name in PROTOCOLS] + [list(PROTOCOLS)]

COUNTERS = """cmd_get cmd_set cmd_touch cmd_flush get_hits get_misses touch_hits touch_misses
    delete_hits delete_misses incr_hits incr_misses decr_hits decr_misses
    cas_hits cas_misses cas_badval store_too_large""".split()

# What memcached counts in one protocol unlike in the others: see docs/compatibility.md.
COUNTED_OTHERWISE = {
    "text": set(),
    "meta": {"cmd_get", "cmd_touch", "get_misses", "touch_misses"},
    "binary": {"delete_misses", "store_too_large"},
}


@pytest.fixture
def server(build, seed):
    """Every other seed has --compress, which must not show."""
    with our_server(build, 64, options=["--compress"] * (seed % 2)) as running:
        yield running


def compare_rounds(server, memcached, seed, protocols, malformed, rounds):
    """Yields after each round."""
    current = is_current(memcached)
    ours, theirs = Player(server.port, seed, current), Player(memcached.port, seed, current)
    with closing(ours), closing(theirs):
        for number in range(rounds):
            requests, replies = ours.play_round(protocols, malformed)
            _, expected = theirs.play_round(protocols, malformed)
            assert replies == expected, f"round {number}: {requests[:1000]}"
            yield


def compare_replies(server, memcached, seed, protocols, malformed):
    list(compare_rounds(server, memcached, seed, protocols, malformed, ROUNDS))


def counters(server, protocols) -> dict[str, int]:
    stats = server.stats()
    unlike = set().union(*(COUNTED_OTHERWISE[protocol] for protocol in protocols))
    return {name: int(stats[name]) for name in COUNTERS if name not in unlike} | {
        "lookups": int(stats["cmd_get"]) + int(stats["cmd_touch"]),
        "misses": int(stats["get_misses"]) + int(stats["touch_misses"]),
    }


@pytest.mark.parametrize("protocols", MIXES, ids="+".join)
def test_well_formed_requests_get_equal_replies_and_counts(server, memcached, seed, protocols):
    compare_replies(server, memcached, seed, protocols, malformed=False)
    counted = counters(server, protocols)
    assert counted == counters(memcached, protocols)
    assert counted["get_hits"] > 0 and counted["cas_badval"] > 0


@pytest.mark.parametrize("protocols", MIXES, ids="+".join)
def test_malformed_requests_among_them_get_equal_replies(server, memcached, seed, protocols):
    compare_replies(server, memcached, seed, protocols, malformed=True)


def wait_until_compressed(server):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while int(server.stats()["compressed_items"]) < len(KEYS):
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_large_values_in_any_form_get_equal_replies(build, memcached, seed, tmp_path):
    """Every few rounds each key gets a long value, which is compressed or pushed to the disk."""
    form = ["disk", "compressed", "disk and compressed"][seed % 3]
    protocols = MIXES[seed % len(MIXES)]
    dice = random.Random(seed)
    words = " ".join(f"word{dice.randrange(100)}" for _ in range(40_000))
    filler = b"".join(b"ms filler%d 100000 q\r\n%s\r\n" % (n, dice.randbytes(100_000))
                      for n in range(90))
    options = ["--compress"] * ("compressed" in form)
    options += ["-o", f"ext_path={tmp_path}/disk:32m"] * ("disk" in form)
    with our_server(build, 8, options=options) as server, TextConnection(server.port) as link:
        rounds = compare_rounds(server, memcached, seed, protocols, False, ROUNDS // 4)
        for _ in islice(rounds, 0, None, 4):
            sizes = dice.choices([900, 20_000, 250_000, 250_000], k=len(KEYS))
            values = "".join(f"ms {key.decode()} {size} q\r\n{words[:size]}\r\n"
                             for key, size in zip(KEYS, sizes))
            for each in (memcached, server):
                assert b"".join(each.ask("flush_all noreply\r\n" + values + "mn")) == b"MN\r\n"
            if "compressed" in form:
                wait_until_compressed(server)
            if "disk" in form:
                # A round may have raised the limit.
                assert link.exchange(b"cache_memlimit 8\r\n" + filler) == b"OK\r\n"
        assert "disk" not in form or int(server.stats()["get_extstore"]) > 0
