"""Random meta requests, with the flags that memcached 1.6.18 has."""

from base64 import b64encode

from dice import LONG_KEY, Dice, Request
from random_text import line

BASE64_KEYS = [b64encode(b"with space"), b64encode(b"\x00\r\n\xff")]
BAD_FLAGS = ["z", "!", "Tx", "T", "Nx", "Rx", "Cx", "C-1", "Fx", "Dx", "Jx", "M", "MXX", "v v"]
BAD_FLAGS += ["MZ", "b"]


def some(dice: Dice, *flags: str) -> list[str]:
    """About a third of the flags, in any order."""
    common = ["k", "q", f"O{dice.randrange(1000)}", *dice.pick([], [], ["Ppath", "Lpath"])]
    chosen = [flag for flag in [*flags, *common] if dice.one_in(3)]
    dice.shuffle(chosen)
    return chosen


def addressed(dice: Dice, verb: str, *words) -> bytes:
    if dice.one_in(10):
        # memcached may echo such a key as raw bytes when it finds the item.
        words = [word for word in words if (verb, word) != ("mg", "k")]
        return line(dice, verb, dice.choice(BASE64_KEYS), *words, "b")
    return line(dice, verb, dice.key(), *words)


def times(dice: Dice) -> str:
    touch, vivify = f"T{dice.lifetime()}", f"N{dice.lifetime()}"
    return dice.pick(touch, vivify, f"{vivify} {touch}")


def get(dice: Dice) -> Request:
    flags = some(dice, *"cfhlstuv", f"R{dice.pick(5_000, 30_000, 90_000)}", times(dice))
    return Request(addressed(dice, "mg", *flags))


def store(dice: Dice) -> Request:
    value = dice.value()
    tokens = f"C{dice.cas()}", f"F{dice.flags()}", f"T{dice.exptime()}", "M" + dice.choice("SERAP")
    return Request(addressed(dice, "ms", len(value), *some(dice, *"cI", *tokens)) + value + b"\r\n")


def delete(dice: Dice) -> Request:
    flags = some(dice, "I", f"C{dice.cas()}", f"T{dice.exptime()}")
    return Request(addressed(dice, "md", *flags))


def count(dice: Dice) -> Request:
    key, cas = dice.counter()
    tokens = f"C{cas}", f"D{dice.delta()}", f"J{dice.delta()}", "M" + dice.choice("ID+-")
    flags = some(dice, *"ctv", *tokens, times(dice))
    return Request(line(dice, "ma", key, *flags), counter=key)


def debug(dice: Dice) -> Request:
    return Request(line(dice, "me", dice.key()))


def bad_flag(dice: Dice) -> Request:
    key = dice.key()
    verb, flag = dice.pick("mg", "ms", "md", "ma"), dice.choice(BAD_FLAGS)
    if verb == "ms":
        return Request(line(dice, verb, key, 2, flag) + b"ok\r\n")
    return Request(line(dice, verb, key, flag), counter=key)


def bad_line(dice: Dice) -> Request:
    verb = dice.pick("mg", "ms", "md", "ma", "me")
    words = dice.pick([verb], [verb, LONG_KEY, 2], ["ms", "a"], ["ms", "a", "x"], ["ms", "a", 1])
    return Request(line(dice, *words) + b"ok\r\n")


WELL_FORMED = {get: 35, store: 30, delete: 10, count: 12, debug: 3}
MALFORMED = {bad_flag: 6, bad_line: 2}
