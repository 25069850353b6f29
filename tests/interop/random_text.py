"""Random requests in the classic text protocol."""

from dice import LONG_KEY, OVERSIZED_VALUE, Dice, Request

NOT_NUMBERS = [b"x", b"1x", b"1.5", b"0x10", b"99999999999999999999999"]
LENGTH_PLACE = 4


def line(dice: Dice, *words) -> bytes:
    """The words, now and then with spaces to spare."""
    space = b"  " if dice.one_in(20) else b" "
    text = space.join(word if isinstance(word, bytes) else str(word).encode() for word in words)
    return text + (b" \r\n" if dice.one_in(20) else b"\r\n")


def noreply(dice: Dice, command: str = "") -> list[str]:
    """A delete gets one word at most, since more are an error here, by design."""
    spare = dice.if_current("junk", "junk" if command == "delete" else "x y noreply")
    return [dice.pick("noreply", "noreply", *spare)] if dice.one_in(5) else []


def exptime(dice: Dice) -> int:
    return -1 if dice.one_in(20) else dice.exptime()


def storage_words(dice: Dice, length: int) -> list:
    verb = dice.pick("set", "set", "set", "add", "replace", "append", "prepend", "cas", "cas")
    words = [verb, dice.key(), dice.flags(), exptime(dice), length]
    return words + [dice.cas()] if verb == "cas" else words


def store(dice: Dice) -> Request:
    value = OVERSIZED_VALUE if dice.one_in(300) else dice.value()
    return Request(line(dice, *storage_words(dice, len(value)), *noreply(dice)) + value + b"\r\n")


def retrieve(dice: Dice) -> Request:
    verb = dice.pick(["get"], ["gets"], ["gets"], ["gat", exptime(dice)], ["gats", exptime(dice)])
    return Request(line(dice, *verb, *(dice.key() for _ in range(dice.pick(1, 1, 1, 2, 40)))))


def delete(dice: Dice) -> Request:
    time = dice.pick([], [], [0], *dice.if_current([5]))
    return Request(line(dice, "delete", dice.key(), *time, *noreply(dice, "delete")))


def count(dice: Dice) -> Request:
    key = dice.key()
    words = dice.pick("incr", "decr"), key, dice.delta(), *noreply(dice)
    return Request(line(dice, *words), counter=key)


def touch(dice: Dice) -> Request:
    return Request(line(dice, "touch", dice.key(), exptime(dice), *noreply(dice)))


def administer(dice: Dice) -> Request:
    words = dice.pick(["flush_all", 0], ["verbosity", 0], ["cache_memlimit", 64])
    return Request(dice.pick(line(dice, *words, *noreply(dice)), b"flush_all\r\n"))


def bad_chunk(dice: Dice) -> Request:
    """What is left of the block is then read as a command."""
    words = storage_words(dice, dice.pick(0, 3, 4, 6))
    return Request(line(dice, *words) + b"hello, world\r\n")


def bad_words(dice: Dice) -> Request:
    """A good command with a word dropped, added or spoilt."""
    key = dice.key()
    words = dice.pick(
        *dice.if_current(storage_words(dice, 2), storage_words(dice, 2), ["delete", key]),
        ["get", key],
        ["gets", key, key],
        ["gat", 0, key],
        ["incr", key, 1],
        ["decr", key, 1],
        ["touch", key, 0],
        ["flush_all", 0],
        ["verbosity", 0],
    )
    place = dice.randrange(len(words))
    # A storage line whose length moved to another place would announce some other value.
    may_move = dice.current and (len(words) < 5 or place == len(words) - 1)
    extra = ["x"] if words[0] == "delete" else ["x", "y"]
    moves = [[], [words[place], *extra]] if may_move else []
    # A huge length closes the connection here, by design.
    spoilt = dice.choice(NOT_NUMBERS[:-1] if place == LENGTH_PLACE else NOT_NUMBERS)
    words[place:place + 1] = dice.pick([LONG_KEY], [spoilt], *moves)
    # Releases disagree on noreply after an unknown command or a get, and on very short lines.
    may_be_quiet = words[0] not in ("get", "gets", "gat") and words != ["delete"]
    ending = noreply(dice, words[0]) if place > 0 and may_be_quiet else ["x"]
    return Request(line(dice, *words, *ending) + b"ok\r\n", alone=True, counter=key)


def nonsense(dice: Dice) -> Request:
    lines = [b"GET a", b"bogus", b"stats bogus", b"stats detail", b"stats cachedump"]
    lines += [b"stats cachedump 64 0", b"stats cachedump x 0", b"slabs", b"lru"]
    lines += [b"lru_crawler", b"lru_crawler metadump 64", b"cache_memlimit", b"incr a -1"]
    lines += [b"set a 0 0 -1", b"quit", b"GET / HTTP/1.1"]
    lines += dice.if_current(b"shutdown", b"set a -1 0 1\r\nx", b"verbosity", b"bogus noreply")
    lines += dice.if_current(b"slabs automove x", b"slabs automove 3", b"slabs reassign 1 64")
    lines += dice.if_current(b"lru mode x", b"lru tune 50 50 1 1", b"lru_crawler sleep 1000001")
    return Request(dice.choice(lines) + b"\r\n", alone=True)


WELL_FORMED = {store: 30, retrieve: 30, delete: 5, count: 10, touch: 5, administer: 1}
MALFORMED = {bad_chunk: 2, bad_words: 10, nonsense: 2}
