"""Ordinary use through clients in other languages, and through tools."""

import json
import re
from http.client import HTTPConnection

from programs import HERE, PASSWORD, USER, fill_in, free_port, output_of, serving, serving_on
from pymemcache import Client
from servers import HOST, OURS, TIMEOUT_SECONDS
from wire import TextConnection

SEEN_BY_DALLI = {
    "user": {"name": "Zoë"},
    "word": "abc",
    "added_twice": [True, False],
    "several": {"key1": 42, "key99": 99},
    "counter": [10, 15, 0],
    "touched": [True, None],
    "fetched": "fresh",
    "deleted": [True, None],
    "items": "104",
}


def client_of(port: int) -> Client:
    return Client((HOST, port), default_noreply=False)


def fetch(port: int, path: str) -> tuple[int, bytes]:
    connection = HTTPConnection(HOST, port, timeout=TIMEOUT_SECONDS)
    connection.request("GET", path)
    response = connection.getresponse()
    return response.status, response.read()


def memcached_tool(server, mode: str) -> str:
    return output_of("/usr/share/memcached/scripts/memcached-tool", f"{HOST}:{server.port}", mode)


def test_memccapable(server):
    assert output_of("memccapable", "-h", HOST, "-p", server.port).count("[pass]") == 54


def test_dalli(server):
    seen = output_of("ruby", HERE / "dalli.rb", f"{HOST}:{server.port}")
    assert json.loads(seen) == SEEN_BY_DALLI


def test_dalli_with_sasl(guarded_server):
    seen = output_of("ruby", HERE / "dalli.rb", f"{HOST}:{guarded_server.port}", USER, PASSWORD)
    assert json.loads(seen) == SEEN_BY_DALLI


def test_php_with_sessions(server):
    for visits in (1, 2):
        assert json.loads(output_of("php", HERE / "memcached.php", HOST, server.port)) == {
            "visits": visits,
            "keys": ["list", "memc.sess.key.visitor", "number"],
            "swapped_twice": [True, False],
            "incremented": 15,
            "several": {"list": [3], "number": 15},
            "version": server.stats()["version"],
            "items": 3,
        }


def test_nginx(server, tmp_path):
    page = b"<p>Hello</p>\r\nEND\r\n" * 10_000
    client_of(server.port).set("/page", page)
    port = free_port()
    config = fill_in("nginx.conf", tmp_path, HTTP_PORT=port, CACHE_PORT=server.port)
    with serving_on(port, "nginx", "-p", tmp_path, "-c", config, "-e", "stderr"):
        assert fetch(port, "/page") == (200, page)
        assert fetch(port, "/absent")[0] == 404


def test_memcached_tool_displays_the_one_class(server):
    client_of(server.port).set_many({"a": "1", "b": "2" * 5000})
    heading, row = memcached_tool(server, "display").splitlines()
    columns = dict(zip(heading.split(), row.split()))
    assert (columns["#"], columns["Count"], columns["Evicted"]) == ("1", "2", "0")


def test_memcached_tool_shows_stats(server):
    client_of(server.port).get("absent")
    assert re.search(r" get_misses +1\s", memcached_tool(server, "stats"))


def test_memcached_tool_dumps_what_can_be_loaded_again(server):
    items = {f"key%/{number}": b"value\r\n%d" % number for number in range(300)}
    client = client_of(server.port)
    client.set_many(items, expire=1000)
    dump = memcached_tool(server, "dump")
    client.flush_all()
    with TextConnection(server.port) as connection:
        assert connection.exchange(dump.encode()) == b"STORED\r\n" * len(items)
    assert client.get_many(items) == items


def test_promtool_accepts_the_metrics(build):
    def metrics_port(log: str) -> int | None:
        found = re.search(r"metrics on [\d.]+:(\d+)\D", log)
        return int(found[1]) if found else None

    with serving([build / OURS, "--metrics", f"{HOST}:0", HOST, 0], metrics_port) as running:
        status, metrics = fetch(running.port, "/metrics")
    assert status == 200 and b"\nmemcached_current_items 0\n" in metrics
    # memcached_exporter makes this a counter, and promtool objects to its name for one.
    assert b"# TYPE memcached_uptime_seconds counter\n" in metrics
    renamed = metrics.replace(b"memcached_uptime_seconds", b"memcached_uptime_seconds_total")
    output_of("promtool", "check", "metrics", input=renamed)
