"""Random meta requests."""

from base64 import b64encode

from dice import LONG_KEY, Dice, Request
from random_text import line

BASE64_KEYS = [b64encode(b"with space"), b64encode(b"\x00\r\n\xff")]
BAD_FLAGS = ["z", "Tx", "T", "Nx", "Rx", "Cx", "C-1", "Fx", "Dx", "Jx", "v v", "MZ", "b"]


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
    return dice.pick(touch, vivify, f"{vivify} {touch}", f"{touch} {vivify}")


def newer(dice: Dice, *flags: str) -> tuple:
    return dice.if_current(f"E{dice.chosen_cas()}", *flags)


def mode(dice: Dice, letters: str) -> str:
    return "M" + dice.choice(letters) + dice.pick("", "", *dice.if_current("WORD"))


def with_ttl(dice: Dice, flags: list[str]) -> list[str]:
    """Sometimes with a t at any place, even between a T and an N."""
    words = " ".join(flags).split()
    if dice.one_in(3):
        words.insert(dice.randrange(len(words) + 1), "t")
    return words


def get(dice: Dice) -> Request:
    recache = f"R{dice.pick(5_000, 30_000, 90_000)}"
    flags = some(dice, *"cfhlsuv", recache, times(dice), *newer(dice, f"C{dice.cas()}"))
    return Request(addressed(dice, "mg", *with_ttl(dice, flags)))


def store(dice: Dice) -> Request:
    value = dice.value()
    tokens = f"C{dice.cas()}", f"F{dice.flags()}", f"T{dice.exptime()}", mode(dice, "SERAP")
    tokens += newer(dice, "s", f"N{dice.lifetime()}")
    return Request(addressed(dice, "ms", len(value), *some(dice, *"cI", *tokens)) + value + b"\r\n")


def delete(dice: Dice) -> Request:
    flags = some(dice, "I", f"C{dice.cas()}", f"T{dice.exptime()}", *newer(dice, "x"))
    return Request(addressed(dice, "md", *flags))


def count(dice: Dice) -> Request:
    key, cas = dice.counter()
    tokens = f"C{cas}", f"D{dice.delta()}", f"J{dice.delta()}", mode(dice, "ID+-")
    flags = with_ttl(dice, some(dice, *"cv", *tokens, times(dice)))
    if not dice.current and any(flag.startswith("N") for flag in flags):
        flags = [flag for flag in flags if flag != "q"]
    return Request(line(dice, "ma", key, *flags), counter=key)


def debug(dice: Dice) -> Request:
    return Request(line(dice, "me", dice.key()))


def bad_flag(dice: Dice) -> Request:
    key = dice.key()
    verb = dice.pick("mg", "ms", "ma", *dice.if_current("md"))
    flag = dice.pick(*BAD_FLAGS, *dice.if_current("M", "MXX", "Ex"))
    if verb == "ms":
        return Request(line(dice, verb, key, 2, flag) + b"ok\r\n")
    flag = "!" if dice.current and dice.one_in(20) else flag
    return Request(line(dice, verb, key, flag), counter=key)


def bad_line(dice: Dice) -> Request:
    verb = dice.pick("mg", "ms", "md", "ma", "me")
    words = dice.pick(
        ["ms", "a"], ["ms", "a", "x"], ["ms", "a", 1], *dice.if_current([verb], [verb, LONG_KEY, 2])
    )
    return Request(line(dice, *words) + (b"long" if words[-1] == 1 else b"") + b"ok\r\n")


WELL_FORMED = {get: 35, store: 30, delete: 10, count: 12, debug: 3}
MALFORMED = {bad_flag: 6, bad_line: 2}
