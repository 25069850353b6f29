"""The random choices that requests in every protocol are made from."""

import random
from typing import NamedTuple

KEYS = [b"a", b"b", b"count", b"0", b"caf\xc3\xa9:\x01", b"k" * 250]
LONG_KEY = b"k" * 251
NUMERIC_KEY = b"numeric"  # only ever counted on
VALUES = [b"", b"0", b"7", b"10", b"99", b"18446744073709551616", b"-1"]
VALUES += [b"+3", b"1x", b"hello", b"two\r\nlines", b"\x80\x00\xff", b"v" * 300]
VALUES += [b'{"name":"%d","tags":["x","y"]}' % n * n for n in (2, 9, 40)]
LARGE_VALUES = [b"w" * 5_000, b"x" * 70_000]
OVERSIZED_VALUE = b"y" * (1024 * 1024 + 1)
UNKNOWN_CAS = 1 << 62
CHOSEN_CAS = 1 << 50


class Request(NamedTuple):
    data: bytes
    alone: bool = False  # not to be pipelined with others
    counter: bytes | None = None  # the key that it may increment or decrement


class Dice(random.Random):
    """The same seed gives two servers the same requests, each with its own cas values.

    Unless `current` says that memcached is 1.6.45 or later, they keep to what 1.6.18 answers alike.
    """

    def __init__(self, seed: int, current: bool):
        super().__init__(seed)
        self.current = current
        self.last_key = KEYS[0]
        self.seen_cas = [UNKNOWN_CAS]

    def one_in(self, count: int) -> bool:
        return self.randrange(count) == 0

    def pick(self, *choices):
        return self.choice(choices)

    def key(self) -> bytes:
        """Often the same again, so that a cas just read is used on its own item."""
        if self.one_in(3):
            self.last_key = self.choice(KEYS)
        return self.last_key

    def counter(self) -> tuple[bytes, int]:
        """A key to count on, and a cas for that or 0."""
        return (NUMERIC_KEY, self.cas()) if self.one_in(2) else (self.key(), 0)

    def value(self) -> bytes:
        return self.choice(LARGE_VALUES if self.one_in(100) else VALUES)

    def flags(self) -> int:
        return self.pick(0, 0, 1, 65536, 2**32 - 1)

    def delta(self) -> int:
        """memcached reads past the end of a counter of 2**63 or more, so these stay below."""
        return self.pick(0, 1, 1, 5, 1000, 2**40)

    def lifetime(self) -> int:
        """Far enough apart to be told from one another however long the test takes."""
        return self.pick(0, 0, 10_000, 50_000, 2_592_000)

    def exptime(self) -> int:
        """Sometimes the first number that is a date, which is long past."""
        return 2_592_001 if self.one_in(12) else self.lifetime()

    def if_current(self, *choices) -> tuple:
        return choices if self.current else ()

    def chosen_cas(self) -> int:
        """Far from any that a server gives out."""
        return CHOSEN_CAS + self.randrange(3)

    def cas(self) -> int:
        recent = self.seen_cas[-self.pick(1, 1, 1, 2, 5):]
        return self.pick(0, UNKNOWN_CAS) if self.one_in(8) else recent[0]
