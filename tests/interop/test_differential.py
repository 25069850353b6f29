"""The same random requests, sent to this server and to memcached, get the same replies.

For a longer search: tests/interop/run.sh build -k differential --seeds 500
MEMCACHED=path names another memcached. 1.6.45 is also sent the newer meta flags and more errors.
"""

import base64
import random
from contextlib import closing

import pytest
from dice import KEYS
from player import PROTOCOLS, Player
from programs import is_current
from servers import our_server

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


def test_items_on_the_disk_get_equal_replies(build, memcached, seed, tmp_path):
    """Between rounds every key gets a long value, which a filler then pushes out to the disk."""
    noise = base64.b85encode(random.Random(seed).randbytes(80000)).decode()
    values = "".join(f"ms {key.decode()} 900 q\r\n{noise[:900]}\r\n" for key in KEYS)
    filler = "".join(f"ms filler{n} {len(noise)} q\r\n{noise}\r\n" for n in range(30))
    options = ["-o", f"ext_path={tmp_path}/disk:16m", *["--compress"] * (seed % 2)]
    with our_server(build, 2, options=options) as server:
        for _ in compare_rounds(server, memcached, seed, list(PROTOCOLS), False, ROUNDS // 20):
            assert b"".join(memcached.ask(values + "mn")) == b"MN\r\n"
            assert b"".join(server.ask(values + filler + "mn")) == b"MN\r\n"
        assert int(server.stats()["get_extstore"]) > 0
