#!/usr/bin/env python3
"""A status board: publish one member's status, then list everybody's, oldest first.

It calls the C library through ctypes, so the loader must be able to find it:

    ctsd init jobs
    LD_LIBRARY_PATH=target/release examples/python/board.py jobs builder compiling
"""

import ctypes
import os
import sys
from contextlib import closing
from ctypes import POINTER, byref, c_char_p, c_size_t, c_uint32, c_void_p


class Entry(ctypes.Structure):
    """cts_entry."""

    _fields_ = (
        ("member", c_char_p),
        ("data", c_void_p),
        ("len", c_size_t),
        ("slot", c_uint32),
    )


libcts = ctypes.CDLL("libcts.so.0")
libcts.cts_attach.argtypes = (c_char_p, c_char_p, POINTER(c_void_p))
libcts.cts_label.argtypes = (c_void_p, c_char_p, c_size_t)
libcts.cts_scan.argtypes = (c_void_p, POINTER(POINTER(Entry)), POINTER(c_size_t))
libcts.cts_detach.argtypes = (c_void_p,)
libcts.cts_detach.restype = None
libcts.cts_last_error.restype = c_char_p


class CtsError(Exception):
    """A failed call. Its text gives the cause and the remedy."""


def check(result: int) -> None:
    if result < 0:
        raise CtsError(libcts.cts_last_error().decode())


class Member:
    """A handle. ctypes drops the GIL during a call, so give each thread its own."""

    def __init__(self, segment: bytes, name: bytes) -> None:
        self._handle = c_void_p()
        check(libcts.cts_attach(segment, name, byref(self._handle)))

    def label(self, data: bytes) -> None:
        check(libcts.cts_label(self._handle, data, len(data)))

    def scan(self) -> list[tuple[str, bytes]]:
        """Copy each name and its data, which last only until the handle's next call."""
        entries, count = POINTER(Entry)(), c_size_t()
        check(libcts.cts_scan(self._handle, byref(entries), byref(count)))
        return [
            (entry.member.decode(), ctypes.string_at(entry.data, entry.len))
            for entry in entries[: count.value]
        ]

    def close(self) -> None:
        libcts.cts_detach(self._handle)
        self._handle = c_void_p()


def printable(data: bytes) -> str:
    """Keep someone else's data from driving the terminal."""
    return "".join(c if c.isprintable() else "?" for c in data.decode(errors="replace"))


def main() -> int:
    if len(sys.argv) != 4:
        print("usage: board.py SEGMENT MEMBER TEXT", file=sys.stderr)
        return os.EX_USAGE
    segment, name, status = map(os.fsencode, sys.argv[1:])
    try:
        with closing(Member(segment, name)) as me:
            me.label(status)
            for member, data in me.scan():
                print(member, printable(data), sep="\t")
    except CtsError as error:
        print(f"board.py: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
