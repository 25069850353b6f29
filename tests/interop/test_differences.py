"""Corners that the random requests keep clear of, with this server's reply spelt out.

Each is also sent to memcached, which must disagree exactly where docs/compatibility.md says that it
does. 1.6.18 also disagrees with those that are NEWER. In the tables, | stands for CR LF.
"""

import re
import struct

import pytest
from programs import is_current
from wire import CLOSED, BinaryConnection, TextConnection, packet

MIB_VALUE = "v" * 1024 * 1024
LONG_KEY = "k" * 251
BAD_FORMAT = "CLIENT_ERROR bad command line format|"
TOO_LARGE = "SERVER_ERROR object too large for cache|"
NOT_A_NUMBER = "CLIENT_ERROR cannot increment or decrement non-numeric value|"

ALIKE = {
    "wrong cas on a non-number": ("ms a 1|x|ma a C99999999999|", "HD|EX|"),
    "the later of T and N wins": ("mg a N30 T0 t|mg b T30 N0 t|", "HD t-1 W|HD t-1 W|"),
    "I does not excuse a cas of 0": ("ms a 1|x|ms a 1 I C0|y|mg a v|", "HD|EX|VA 1|x|"),
    "t between T and N": ("ms a 1 T900|x|mg a T0 t N30|", "HD|HD t-1|"),
    "incr wraps": (f"set a 0 0 1|2|incr a {2**64 - 1}|", "STORED|1|"),
    "spaces around a counter": ("set a 0 0 5| 5 xy|incr a 1|", "STORED|6|"),
    "-1 as libmemcached prints it": (f"set a 0 {2**32 - 1} 1|x|get a|", "STORED|END|"),
    "base64 key": ("ms IAo= 1 b|x|mg IAo= b k|", "HD|HD kIAo= b|"),
    "k and O on a miss": ("mg a k O1|", "EN ka O1|"),
}

NEWER = {
    "E": ("ms a 1 E77|1|ma a E78 c|md a I E79|mg a c|", "HD|HD c78|HD|HD c79 X W|"),
    "mg C": ("ms a 1 E77|x|mg a v C77|mg a v C76|", "HD|HD|VA 1|x|"),
    "md x": ("ms a 1|x|md a x|mg a s|", "HD|HD|HD s0|"),
    "ms s": ("ms a 1|x|ms a 2 MA s|yz|", "HD|HD s3|"),
    "ms N": ("ms a 1 MA N0|x|mg a v|", "HD|VA 1|x|"),
    "a new counter is quiet too": ("ma a q N0 J5 v|ma a v|", "VA 1|6|"),
    "mg T E": ("ms a 1 E76|x|mg a T0 E77 c|", "HD|HD c76|"),
    "a time for delete": ("set a 0 0 1|x|delete a 10|", "STORED|DELETED|"),
    "a bad line's value": ("set a x 0 2|mn|", BAD_FORMAT),
}

INTENDED = {
    "empty key": ("set  0 0 2|mn|", BAD_FORMAT),
    "key with a space": ("ms a b 2|mn|", BAD_FORMAT),
    "length of 2 GiB": (f"set a 0 0 {2**31}|", BAD_FORMAT + CLOSED.decode()),
    "no padding": ("set a 0 0 2|10|decr a 1|get a|", "STORED|9|VALUE a 0 1|9|END|"),
    "NUL in a counter": ("set a 0 0 3|1\0x|incr a 1|", "STORED|" + NOT_A_NUMBER),
    "long counter": (f"set a 0 0 5000|{'1':5000}|incr a 1|", "STORED|" + NOT_A_NUMBER),
    "a growing counter stays stale": ("ms a 1|9|md a I|ma a|mg a|", "HD|HD|HD|HD X W|"),
    "33-bit flags": (f"set a {2**32} 0 1|x|", BAD_FORMAT),
    "date after 2038": (f"set a 0 {2**31} 1|x|get a|", "STORED|VALUE a 0 1|x|END|"),
    "value of exactly -I": (f"set a 0 0 {len(MIB_VALUE)}|{MIB_VALUE}|", "STORED|"),
    "failed replace": (
        f"ms a 1|x|ms a {len(MIB_VALUE) + 1} MR|{MIB_VALUE}v|mg a v|", f"HD|{TOO_LARGE}VA 1|x|"
    ),
    "bare LF": ("set a 0 0 1\nx\n\n", "STORED|ERROR|"),
    "END": ("END|", CLOSED.decode()),
    "PURGE": ("set a 0 0 1|x|PURGE|get a|", "STORED|OK|END|"),
    "delete_prefix": ("set ab 0 0 1|x|delete_prefix a|", "STORED|DELETED 1|"),
    "long line": (f"delete{' ' * 16384}a|", "CLIENT_ERROR line too long|" + CLOSED.decode()),
    "bad key late in a long multiget": (
        f"set a 0 0 1|x|get a {'b ' * 9000}{LONG_KEY}|", "STORED|VALUE a 0 1|x|" + BAD_FORMAT
    ),
    "k as it was sent": ("ms a 1|x|mg YQ== b k|", "HD|HD kYQ== b|"),
    "E on a growing counter": ("ms a 1|9|ma a E78|mg a c|", "HD|HD|HD c78|"),
    "32-byte opaque": (f"mg a O{'o' * 32}|", f"EN O{'o' * 32}|"),
    "mgdump": ("ms a 1 q|x|lru_crawler mgdump all|", "mg a|EN|"),
    "long opaque": (
        f"ms a 1|1|ma a O{'o' * 33}|mg a v|", "HD|CLIENT_ERROR opaque token too long|VA 1|1|"
    ),
}


def reply_to(server, requests: str) -> str:
    with TextConnection(server.port) as connection:
        reply = connection.exchange(requests.replace("|", "\r\n").encode())
    return reply.decode().replace("\r\n", "|")


@pytest.mark.parametrize("name", ALIKE | NEWER | INTENDED)
def test_text(server, memcached, name):
    requests, expected = (ALIKE | NEWER | INTENDED)[name]
    assert reply_to(server, requests) == expected
    alike = name in ALIKE or (name in NEWER and is_current(memcached))
    assert (reply_to(memcached, requests) == expected) == alike


def test_flushed_items_stop_counting_at_once(server):
    assert reply_to(server, "set a 0 0 1|x|flush_all|") == "STORED|OK|"
    assert server.stats()["curr_items"] == "0"


def test_every_item_is_in_class_1(server):
    reply_to(server, f"set a 0 0 1|x|set b 0 0 {len(MIB_VALUE)}|{MIB_VALUE}|")
    reports = reply_to(server, "stats items|stats slabs|")
    assert set(re.findall(r"STAT (?:items:)?(\d+):", reports)) == {"1"}
    assert "STAT items:1:number 2|" in reports


def statuses(server, requests: bytes) -> list:
    with BinaryConnection(server.port) as connection:
        return [each if each is CLOSED else each.status for each in connection.exchange(requests)]


def test_binary_version_needs_a_login(guarded_server):
    assert statuses(guarded_server, packet(0x0B)) == [0x20, CLOSED]


def test_an_unknown_opcode_with_a_key_leaves_the_connection_in_step(server):
    assert statuses(server, packet(0x7F, b"key", b"", b"value") + packet(0, b"a")) == [0x81, 0x01]


def test_a_binary_touch_with_a_value_is_refused(server):
    assert statuses(server, packet(0x1C, b"a", struct.pack(">I", 0), b"x")) == [0x04, CLOSED]
