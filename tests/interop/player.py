"""Plays a seeded sequence of requests to one server, and writes down comparable replies."""

import re

import random_binary
import random_meta
import random_text
from dice import Dice, Request
from wire import CLOSED, BinaryConnection, TextConnection

PROTOCOLS = {"text": random_text, "meta": random_meta, "binary": random_binary}
META_LINE = re.compile(rb"^(?:HD|VA|EN|NS|EX|NF|ME)\b.*", re.MULTILINE)
CAS_OF_VALUE = re.compile(rb"^(VALUE \S+ \d+ \d+ )(\d+)", re.MULTILINE)


class Player:
    def __init__(self, port: int, seed: int, current: bool):
        self.dice = Dice(seed, current)
        self.text = TextConnection(port)
        self.binary = BinaryConnection(port)
        self.cas_ranks = {0: 0}

    def close(self) -> None:
        self.text.close()
        self.binary.close()

    def play_round(self, protocols: list[str], malformed: bool) -> tuple[bytes, list]:
        """Sends a short pipeline. Returns it and its replies."""
        protocol = PROTOCOLS[self.dice.choice(protocols)]
        requests = self.pipeline(protocol.WELL_FORMED | (protocol.MALFORMED if malformed else {}))
        data = b"".join(request.data for request in requests)
        replies = self.ask_binary(data) if protocol is random_binary else self.ask_text(data)
        if requests[-1].counter:
            replies += self.unpad(requests[-1].counter)
        return data, replies

    def pipeline(self, weights) -> list[Request]:
        requests = []
        for make in self.dice.choices(list(weights), weights.values(), k=self.dice.pick(1, 1, 6)):
            request = make(self.dice)
            if request.alone:
                return [request]
            requests.append(request)
            if request.counter:
                break
        return requests

    def rank(self, cas: int) -> int:
        """Numbers cas values in order of appearance, so servers agree if theirs change alike."""
        if cas != 0:
            self.dice.seen_cas.append(cas)
        return self.cas_ranks.setdefault(cas, len(self.cas_ranks))

    def ask_binary(self, data: bytes) -> list:
        def comparable(response):
            if response.opcode == random_binary.VERSION:
                response = response._replace(value=re.sub(rb"\d+$", b"", response.value))
            return response._replace(cas=self.rank(response.cas))

        return [each if each is CLOSED else comparable(each) for each in self.binary.exchange(data)]

    def ask_text(self, data: bytes) -> list:
        replies = self.text.exchange(data)
        # 1.6.45 adds a blank line to the error for a bad key in a get.
        replies = replies.replace(b"line format\r\n\r\n", b"line format\r\n")
        replies = CAS_OF_VALUE.sub(lambda m: b"%s%d" % (m[1], self.rank(int(m[2]))), replies)
        return META_LINE.sub(lambda m: self.comparable_meta(m[0]), replies).split(b"\r\n")

    def comparable_meta(self, line: bytes) -> bytes:
        line = re.sub(rb"( c| cas=)(\d+)", lambda m: b"%s%d" % (m[1], self.rank(int(m[2]))), line)
        line = re.sub(rb" exp=-(\d\d)", rb" exp=\1", line)  # 1.6.18 has the sign wrong
        # The clocks tick at different moments.
        line = re.sub(rb"( t| exp=)(\d+)", lambda m: b"%s%d" % (m[1], round(int(m[2]), -3)), line)
        line = re.sub(rb"( l| la=)\d{1,2}\b", rb"\g<1>0", line)
        return re.sub(rb" cls=\d+ size=\d+", b" cls size", line)

    def unpad(self, key: bytes) -> list:
        """Reads a counter, and stores it again without the spaces that memcached may have added."""
        header, *block = self.ask_text(b"gets %s\r\n" % key)
        if header == b"END":
            return [header]
        _, _, flags, _, cas = header.split(b" ")
        value = b"\r\n".join(block[:-2]).rstrip(b" ")
        self.ask_text(b"ms %s %d F%s T10000 c\r\n%s\r\n" % (key, len(value), flags, value))
        return [flags, cas, value]
