"""Random binary requests."""

import struct

from dice import LONG_KEY, OVERSIZED_VALUE, Dice, Request
from wire import NOOP, packet

GETS = [0x00, 0x09, 0x0C, 0x0D]
TOUCHES = [0x1C, 0x1D, 0x1E, 0x23, 0x24]
STORES = [0x01, 0x11, 0x01, 0x11, 0x02, 0x12, 0x03, 0x13]
JOINS = [0x0E, 0x19, 0x0F, 0x1A]
DELETES = [0x04, 0x14]
COUNTS = [0x05, 0x15, 0x06, 0x16]
FLUSHES = [0x08, 0x18]
QUITS = [0x07, 0x17]
VERSION, STAT, SASL_LIST, SASL_AUTH, SASL_STEP = 0x0B, 0x10, 0x20, 0x21, 0x22
UNASSIGNED = [0x1B, 0x1F, 0x25, 0x30, 0x7F, 0xFF]
DO_NOT_CREATE = 2**32 - 1


def stamped(dice: Dice, opcodes: list[int], *body: bytes) -> bytes:
    cas = dice.cas() if dice.one_in(3) else 0
    return packet(dice.choice(opcodes), *body, opaque=dice.getrandbits(31), cas=cas)


def get(dice: Dice) -> Request:
    return Request(stamped(dice, GETS, dice.key()))


def touch(dice: Dice) -> Request:
    return Request(stamped(dice, TOUCHES, dice.key(), struct.pack(">I", dice.exptime())))


def store(dice: Dice) -> Request:
    extras = struct.pack(">II", dice.flags(), dice.exptime())
    if dice.one_in(300):
        return Request(packet(dice.choice(STORES), dice.key(), extras, OVERSIZED_VALUE))
    return Request(stamped(dice, STORES, dice.key(), extras, dice.value()))


def join(dice: Dice) -> Request:
    return Request(stamped(dice, JOINS, dice.key(), b"", dice.value()))


def delete(dice: Dice) -> Request:
    return Request(stamped(dice, DELETES, dice.key()))


def count(dice: Dice) -> Request:
    key, cas = dice.counter()
    exptime = dice.pick(dice.exptime(), DO_NOT_CREATE)
    extras = struct.pack(">QQI", dice.delta(), dice.delta(), exptime)
    return Request(packet(dice.choice(COUNTS), key, extras, cas=dice.pick(0, cas)), counter=key)


def administer(dice: Dice) -> Request:
    choices = [
        (FLUSHES, b"", dice.pick(b"", bytes(4))),
        ([NOOP, VERSION, SASL_LIST, *QUITS],),
        ([SASL_AUTH, SASL_STEP], b"PLAIN", b"", b"\0user\0password"),
        ([STAT], dice.pick(b"bogus", b"detail", b"detail off", b"detail bogus")),
        (UNASSIGNED, b"", b"", dice.value()),
    ]
    return Request(stamped(dice, *dice.choice(choices)), alone=True)


def bad_shape(dice: Dice) -> Request:
    """Any opcode with any mix of key, extras and value. Few of them fit."""
    opcodes = GETS + TOUCHES + STORES + JOINS + DELETES + COUNTS + FLUSHES + QUITS + [NOOP, VERSION]
    opcode = dice.choice(opcodes)
    key = dice.key()
    extras = bytes(dice.pick(0, 0, 3, 4, 8, 20))
    value = b"" if opcode in TOUCHES else dice.pick(b"", b"1")
    data = packet(opcode, dice.pick(b"", key, key, LONG_KEY), extras, value)
    return Request(data, alone=True, counter=key)


def bad_header(dice: Dice) -> Request:
    too_short = packet(dice.choice(GETS + STORES), b"key", bytes(8), body_length=dice.randrange(11))
    return Request(dice.pick(too_short, packet(NOOP) + b"\x79" + packet(NOOP)[1:]), alone=True)


WELL_FORMED = {get: 25, touch: 10, store: 25, join: 8, delete: 6, count: 12, administer: 4}
MALFORMED = {bad_shape: 4, bad_header: 1}
