"""Writes the starting inputs for each fuzz target: seeds.py FOLDER."""

import struct
import sys
from pathlib import Path

SWITCH, WAIT, READ = b"\xff\x01", b"\xff\x1a", b"\xff\x03"
FILL_1000, FILL_41000 = b"\xff\x04", b"\xff\x7c"
LARGE_VALUE = 8, 9, 10  # the options with which k is compressed, on the disk, and both


def lines(*commands):
    return [command.replace(b"~", b"\r\n") + b"\r\n" for command in commands]


def packet(opcode, extras=b"", key=b"", value=b"", cas=0, more=0):
    body = len(extras) + len(key) + len(value) + more
    header = struct.pack(">BBHBBHIIQ", 0x80, opcode, len(key), len(extras), 0, 0, body, 7, cas)
    return header + extras + key + value


def conversations(requests):
    """Each request alone, and after the first, which may be a login, under other options.

    Short seeds keep runs cheap, as a mutation of a long one replays all the rest of it.
    """
    alone = [bytes([option, 0]) + request for request in requests for option in (0, *LARGE_VALUE)]
    first = requests[0] + READ
    return alone + [bytes([n, n % 8]) + first + request for n, request in enumerate(requests)]


TEXT = lines(
    b"set login 0 0 11~user secret", b"add a:b 5 10 1 noreply~1", b"replace k 0 -1 1~x",
    b"append k 0 0 1000~" + FILL_1000, b"prepend k 0 0 41000~" + FILL_41000, b"cas k 0 0 1 2~y",
    b"set k 0 3 82000~" + FILL_41000 + SWITCH + b"delete k 0~" + SWITCH + FILL_41000,
    b"get k k k" + WAIT, b"gets k a:b", b"gat 5 k", b"gats 0 k", b"incr k 5", b"decr k 99",
    b"touch k 1", b"get " + FILL_41000, b"flush_all 2", b"PURGE", b"verbosity 2", b"version",
    b"stats", b"stats settings~stats items~stats slabs~stats sizes~stats conns~stats reset",
    b"stats detail on~stats detail dump~stats hotkeys~stats cachedump 1 0",
    b"lru_crawler metadump all~lru_crawler mgdump 1,2~lru_crawler sleep 1", b"delete_prefix a",
    b"cache_memlimit 8", b"slabs reassign 1 2~slabs automove 1~lru tune 1 2 3 4", b"shutdown",
    b"watch fetchers mutations deletions evictions connevents" + SWITCH, b"END",
)  # fmt: skip

META = lines(
    b"mg k v c f h k l s t u Oa", b"mg n N30 R9 T5 E3 C7 q v", b"mg aw== b k v Pa Lb",
    b"ms k 1 c k s T9 F4 I C1 E9 MS~5", b"ms k 41000 MA N5 q~" + FILL_41000, b"ms k 1 MP~1",
    b"ms k 1 ME~1~ms k 1 MR~2", b"md k I T3 C7 k" + WAIT, b"md k x E2 q", b"mg k v" + SWITCH,
    b"ma k v t c D3 MD T8", b"ma c N0 J5 M+ E4 q", b"me k", b"me aw== b", b"mn",
)  # fmt: skip

BINARY = [
    packet(0x21, key=b"PLAIN", value=b"\0user\0secret"),
    *(packet(opcode, bytes(8), b"k", b"1") for opcode in (0x01, 0x02, 0x03, 0x11, 0x12, 0x13)),
    packet(0x01, bytes(8), b"k", cas=1, more=41000) + FILL_41000,
    *(packet(opcode, key=b"k", value=b"2") for opcode in (0x0E, 0x0F, 0x19, 0x1A)),
    *(packet(opcode, bytes(20), b"k") for opcode in (0x05, 0x06, 0x15, 0x16)),
    *(packet(opcode, b"\0\0\0\2", b"k") for opcode in (0x1C, 0x1D, 0x1E, 0x23, 0x24)),
    *(packet(opcode, key=b"k") for opcode in (0x00, 0x09, 0x0C, 0x0D, 0x04, 0x14, 0x55)),
    *(packet(0x10, key=key) for key in (b"", b"settings", b"conns", b"detail dump", b"sizes")),
    *(packet(opcode) for opcode in (0x0A, 0x0B, 0x20, 0x08, 0x18, 0x07)),
]

OPTIONS = [
    b"-m 1024\n-I 5m\n-c\n9\n-vv\n-u nobody\nlocalhost\n0",
    b"-l\n[::1]:1,a:2,b\n--metrics=h:9\n-s/p\n-a660\n-Bbinary\n-D/\n-SYf\n-e/f\n-U0\n-t4\n-f1.1",
    b"--extended=modern,idle_timeout=5,no_lru_crawler\n--memory-l\n2g\n-MCAFXdkrL\n--\n::\n1",
    b"-l\nproto[ascii]:tag[a]:h:1;tag_b_:*\n-m1.5GiB\n-p-1\n-P\n\n-vers\nh:2",
    b"-o\nssl_key=a\n-Z\n-h",
    b"-o\next_path=/a:b:2m,ext_item_size=9\n-oext_path=c:1T:compact",
    b'\xef\xbb\xbf# a\r\n-d\r\nlogfile /l\r\n-m 128 # b\r\n-e "/a b"',
    b'PORT="1"\nCACHESIZE=\'9\'\nexport OPTIONS="-l a \\\n-c 5"',
    b"MEMCACHED_CACHE_SIZE=9\nMEMCACHED_EXTRA_FLAGS=-I 2m",
]

FIXTURES = Path(__file__).parent.parent / "end_to_end" / "fixtures"
VERSION_1, VERSION_2, VERSION_3, VERSION_4 = (
    (FIXTURES / f"version-{n}.snapshot").read_bytes() for n in (1, 2, 3, 4))


def unchunked(snapshot):
    """The data of its chunks, which follow a signature of 12 bytes."""
    data, at = b"", 12
    while at < len(snapshot):
        length = int.from_bytes(snapshot[at:at + 4], "big")
        data += snapshot[at + 4:at + 4 + length]
        at += 4 + length + 4
    return data


def with_run_1(records):
    """The disk record follows the header, which has 37 bytes, and begins with the run."""
    return records[:42] + (1).to_bytes(8, "big") + records[50:]


WITH_DISK = with_run_1(unchunked((FIXTURES / "with-disk.snapshot").read_bytes()))

VALUES = [
    bytes([option, command, 7, repeats]) + words + b"\nflush_all\r"
    for option in (0, 1)
    for command in (0, 5, 6, 7, 12, 13, 14, 19, 20)
    for repeats in (1, 255)
    for words in (b"k\n0\n0\n1", b"k" * 251 + b"\nx\n1.5\nnoreply", b"k\nT1 q\n" + b"v" * 99)
]

SEEDS = {
    "text": conversations(TEXT),
    "meta": conversations(META),
    "binary": conversations(BINARY),
    "values": VALUES,
    "codec": [b"\x80\x41" + b'{"id":"0123456789abcdef","name":"aaaaaaaaaaaaaaaaaaaaaaa"}' * 9,
              b"\x5c\0dictionary\x01\x13\x0f\x20<\x0b\x00\x5f>#\x01\x0f\xa9\x42xy\x02\x00",
              b"\x80\0dictionary\x81\x40\x07\x01\x02\x03\x04\x05\x06\x07"],
    "metrics": [b"GET /metrics?a HTTP/1.1\r\nHost: h\r\n\r\n", b"HEAD / HTTP/1.0\n\n"],
    "options": OPTIONS,
    "credentials": [b"user:secret\n", b"\xef\xbb\xbfa:b:c\r\n\r\n \nd:e f\n#g:h\n# i"],
    "snapshot": [b"\0" + VERSION_2, b"\1" + VERSION_1[:-4], b"\x32" + unchunked(VERSION_2),
                 b"\x31" + unchunked(VERSION_3), b"\x33" + unchunked(VERSION_3),
                 b"\xf1" + unchunked(VERSION_4), b"\xf3" + unchunked(VERSION_4),
                 b"\x35" + WITH_DISK, b"\x37" + WITH_DISK],
}

for target, inputs in SEEDS.items():
    folder = Path(sys.argv[1]) / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(seed)
