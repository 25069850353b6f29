"""Ordinary use through Python's clients."""

import memcache
import pylibmc
import pytest
from django.core.cache.backends.memcached import PyLibMCCache, PyMemcacheCache
from programs import PASSWORD, USER
from pymemcache import Client
from pymemcache.exceptions import MemcacheServerError
from servers import HOST

LARGE = bytes(range(256)) * 2000
MANY = {f"key{number}": b"%d" % number for number in range(500)}


def address(server) -> str:
    return f"{HOST}:{server.port}"


def use_the_common_interface(client):
    """All three libraries offer these calls."""
    assert client.get("absent") is None
    assert client.set("large", LARGE)
    assert client.get("large") == LARGE
    assert client.add("word", b"first")
    assert not client.add("word", b"x")
    assert client.replace("word", b"b")
    assert client.append("word", b"c") and client.prepend("word", b"a")
    assert client.touch("word", 100)
    assert client.get("word") == b"abc"
    assert client.delete("word")
    assert client.get("word") is None
    assert client.set("number", 10)
    assert (client.incr("number", 5), client.decr("number", 100)) == (15, 0)
    assert client.set_multi(MANY) == []
    assert client.get_multi([*MANY, "absent"]) == MANY
    client.flush_all()
    assert client.get("large") is None


def test_pymemcache(server):
    client = Client((HOST, server.port), default_noreply=False)
    use_the_common_interface(client)
    client.set("key", b"old", noreply=True)
    _, cas = client.gets("key")
    assert (client.cas("key", b"new", cas), client.cas("key", b"late", cas)) == (True, False)
    assert client.stats()[b"cas_badval"] == 1
    assert client.stats("settings")[b"maxbytes"] == 64 * 1024 * 1024
    with pytest.raises(MemcacheServerError, match="object too large for cache"):
        client.set("key", LARGE * 3)


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_pylibmc(server, binary):
    client = pylibmc.Client([address(server)], binary=binary, behaviors={"cas": True})
    use_the_common_interface(client)
    client.set("key", {"pickled": 1})
    value, cas = client.gets("key")
    assert value == {"pickled": 1}
    assert (client.cas("key", "new", cas), client.cas("key", "late", cas)) == (True, False)
    assert client.get_stats()[0][1]["curr_items"] == b"1"


def test_pylibmc_with_sasl(guarded_server):
    def client(password):
        return pylibmc.Client(
            [address(guarded_server)], binary=True, username=USER, password=password
        )

    use_the_common_interface(client(PASSWORD))
    with pytest.raises(pylibmc.Error, match="AUTHENTICATION FAILURE"):
        client("wrong").set("key", "value")


def test_python_memcache(server):
    client = memcache.Client([address(server)], cache_cas=True)
    use_the_common_interface(client)
    client.set("key", "old")
    assert client.gets("key") == "old"
    assert client.cas("key", "new") and not client.cas("key", "late")
    assert client.get_stats()[0][1]["curr_items"] == "1"


@pytest.mark.parametrize("backend", [PyMemcacheCache, PyLibMCCache])
def test_django(server, backend):
    cache = backend(address(server), {})
    cache.set("page", {"title": "Café"}, 60)
    assert cache.get("page") == {"title": "Café"}
    assert cache.get_or_set("visits", 1) == 1
    assert cache.incr("visits", 2) == 3
    assert cache.set_many(MANY) == []
    assert cache.get_many(MANY) == MANY

    # Django sends these as -1 and as a date.
    cache.set("page", "gone", 0)
    assert cache.get("page") is None
    cache.set("page", "lasting", 60 * 86400)
    lifetime = b"".join(server.ask("mg :1:page t")).removeprefix(b"HD t")
    assert int(lifetime) == pytest.approx(60 * 86400, abs=60)
    cache.clear()
    assert cache.get("visits") is None
