# SPDX-License-Identifier: Apache-2.0

"""Writes aligned PER (ITU-T X.691), with the conventions of NGAP's ASN.1.

A value is a function that writes itself.  So it can be encoded plainly, or
verbosely: with every optional part that a decoder has to skip, and with
extensions from some later release.
"""

from dataclasses import dataclass
from typing import Callable, Iterable

UNKNOWN_ID = 60000


class Writer:
    def __init__(self, verbose: bool):
        self.verbose = verbose
        self.data = bytearray()
        self.free = 0           # Bits of the last octet.

    def bits(self, value: int, n: int) -> None:
        for i in reversed(range(n)):
            if not self.free:
                self.data.append(0)
                self.free = 8
            self.free -= 1
            self.data[-1] |= (value >> i & 1) << self.free

    def octets(self, data: bytes) -> None:
        self.data += data
        self.free = 0


Value = Callable[[Writer], None]


def encode(value: Value, verbose: bool = False) -> bytes:
    writer = Writer(verbose)
    value(writer)
    return bytes(writer.data) or b"\0"


def join(*values: Value) -> Value:
    def write(w: Writer) -> None:
        for value in values:
            value(w)
    return write


def bits(value: int, n: int) -> Value:
    return lambda w: w.bits(value, n)


def octets(data: bytes) -> Value:
    return lambda w: w.octets(data)


def _size(value: int) -> int:
    return max(1, (value.bit_length() + 7) // 8)


def integer(value: int, low: int, high: int) -> Value:
    value, span = value - low, high - low
    if span < 255:
        return bits(value, span.bit_length())
    if span < 65536:
        return octets(value.to_bytes(_size(span), "big"))
    return join(integer(_size(value), 1, _size(span)),
                octets(value.to_bytes(_size(value), "big")))


def extensible(value: int, low: int, high: int) -> Value:
    """An INTEGER (low..high, ...)."""
    if value <= high:
        return join(bits(0, 1), integer(value, low, high))
    return join(bits(1, 1), string(value.to_bytes(_size(2 * value), "big")))


def enumerated(value: int, n: int) -> Value:
    """Of 'n' values before the extension marker."""
    if value < n:
        return extensible(value, 0, n - 1)
    return bits(0x80 | value - n, 8)


def choice(index: int, n: int, value: Value) -> Value:
    return join(integer(index, 0, n - 1), value)


def length(n: int) -> Value:
    return octets(bytes([n]) if n < 128 else (0x8000 | n).to_bytes(2, "big"))


def string(content: "Value | bytes") -> Value:
    """An open type, or an OCTET STRING of any size."""
    def write(w: Writer) -> None:
        data = encode(content, w.verbose) if callable(content) else content
        while units := min(len(data) // 16384, 4):
            w.octets(bytes([0xc0 | units]) + data[:units * 16384])
            data = data[units * 16384:]
        length(len(data))(w)
        w.octets(data)
    return write


def items(values: Iterable[Value], most: int) -> "Value | None":
    """A SEQUENCE (SIZE(1..most)) OF, or None if it would be empty."""
    values = list(values)
    return join(integer(len(values), 1, most), *values) if values else None


def field(ident: int, value: "Value | bytes") -> Value:
    return join(integer(ident, 0, 65535), integer(1, 0, 2), string(value))


Fields = dict[int, "Value | bytes | None"]


def _fields(fields: Fields, verbose: bool) -> list[Value]:
    fields = {UNKNOWN_ID: b"later" if verbose else None, **fields}
    return [field(*pair) for pair in fields.items() if pair[1]]


def container(fields: Fields) -> Value:
    """A SEQUENCE of protocol IEs.  Those that are None are left out."""
    def write(w: Writer) -> None:
        present = _fields(fields, w.verbose)
        join(bits(0, 1), integer(len(present), 0, 65535), *present)(w)
    return write


@dataclass(frozen=True)
class Optional:
    value: "Value | None"
    if_verbose: bool = False


def extra(value: Value) -> Optional:
    return Optional(value, if_verbose=True)


def sequence(*parts: "Value | Optional",
             extensions: "Fields | None" = None) -> Value:
    """Adds the iE-Extensions and the marker that each SEQUENCE ends with."""
    def write(w: Writer) -> None:
        last = Optional(items(_fields(extensions or {}, w.verbose), 65535))
        present = []
        w.bits(w.verbose, 1)
        for part in *parts, last:
            if isinstance(part, Optional):
                part = None if part.if_verbose > w.verbose else part.value
                w.bits(part is not None, 1)
            present += [part] if part else []
        join(*present)(w)
        if w.verbose:           # The second of two additions.
            join(bits(1, 7), bits(0b01, 2), string(b"new"))(w)
    return write
