"""Columns of strings held in arrays, so that workers can share them from one mapped file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import NONE, Indices, Integers, offsets
from manyways.kernels.compiled import builder

_END = "\0"  # PostgreSQL cannot store it, so no text of ours contains it.


@dataclass(frozen=True, eq=False)
class Texts:
    """Strings in a row, found by position or by value."""

    encoded: NDArray[np.uint8]
    first: Integers
    sorted_hashes: NDArray[np.uint32]
    hash_order: Indices

    @classmethod
    def of(cls, strings: Sequence[str]) -> Self:
        """Hold `strings`, none of which may contain NUL."""
        encoded = [string.encode() for string in strings]
        joined = b"\0".join([*encoded, b""])
        if joined.count(0) != len(encoded):
            raise ValueError("A text contains the NUL character.")
        hashes = np.fromiter(map(crc32, encoded), np.uint32, len(encoded))
        order = np.argsort(hashes, kind="stable").astype(np.int32)
        sizes = np.fromiter(map(len, encoded), np.int64, len(encoded)) + 1
        return cls(np.frombuffer(bytearray(joined), np.uint8), offsets(sizes), hashes[order], order)

    def __len__(self) -> int:
        return len(self.hash_order)

    def __getitem__(self, position: int) -> str:
        start, end = self.first.item(position), self.first.item(position + 1) - 1
        return self.encoded[start:end].tobytes().decode()

    def take(self, positions: NDArray[np.integer]) -> list[str]:
        """Return the strings at `positions`."""
        return _split(self.take_encoded(positions))

    def take_encoded(self, positions: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Return the strings at `positions` in UTF-8, each followed by NUL."""
        return _gather(self.encoded, self.first, np.ascontiguousarray(positions, np.int32))

    def tolist(self) -> list[str]:
        """Return all the strings."""
        return _split(self.encoded)

    def find(self, string: str) -> int:
        """Return the last position of `string`, or `NONE`."""
        wanted = np.uint32(crc32(string.encode(errors="replace")))
        slot = int(self.sorted_hashes.searchsorted(wanted, side="right")) - 1
        while slot >= 0 and self.sorted_hashes[slot] == wanted:
            if self[self.hash_order[slot]] == string:
                return int(self.hash_order[slot])
            slot -= 1
        return NONE

    def find_all(self, strings: Sequence[str]) -> Indices:
        """Return what `find` does for each string, several times sooner."""
        found = np.full(len(strings), NONE, np.int32)
        if len(self):
            encoded = (string.encode(errors="replace") for string in strings)
            wanted = np.fromiter(map(crc32, encoded), np.uint32, len(strings))
            slots = self.sorted_hashes.searchsorted(wanted, side="right") - 1
            rows = np.flatnonzero(self.sorted_hashes[slots] == wanted)
            found[rows] = self.hash_order[slots[rows]]
            for row, string in zip(rows.tolist(), self.take(found[rows]), strict=True):
                if string != strings[row]:  # It only has the same hash.
                    found[row] = self.find(strings[row])
        return found

    def extended(self, strings: Sequence[str]) -> "Texts":
        """Return these strings followed by `strings`."""
        more = Texts.of(strings)
        slots = self.sorted_hashes.searchsorted(more.sorted_hashes, side="right")
        return Texts(
            np.concatenate([self.encoded, more.encoded]),
            np.concatenate([self.first, more.first[1:] + self.first[-1]]),
            np.insert(self.sorted_hashes, slots, more.sorted_hashes),
            np.insert(self.hash_order, slots, more.hash_order + len(self)),
        )


@dataclass(frozen=True, eq=False)
class CodedTexts:
    """Strings that repeat, such as street names: each is held once. Code 0 is the empty string."""

    codes: Indices
    vocabulary: Texts

    @classmethod
    def of(cls, strings: Iterable[str]) -> Self:
        """Hold `strings`, none of which may contain NUL."""
        known = {"": 0}
        codes = np.fromiter((known.setdefault(string, len(known)) for string in strings), np.int32)
        return cls(codes, Texts.of(list(known)))

    @classmethod
    def blank(cls, count: int) -> Self:
        """Hold `count` empty strings."""
        return cls(np.zeros(count, np.int32), Texts.of([""]))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, position: int) -> str:
        return self.vocabulary[self.codes.item(position)]

    def take(self, positions: NDArray[np.integer]) -> list[str]:
        """Return the strings at `positions`."""
        return self.vocabulary.take(self.codes[positions])

    def tolist(self) -> list[str]:
        """Return all the strings."""
        words = self.vocabulary.tolist()
        return [words[code] for code in self.codes.tolist()]

    def extended(self, strings: Sequence[str]) -> "CodedTexts":
        """Return these strings followed by `strings`."""
        distinct = list(dict.fromkeys(strings))
        new = list(compress(distinct, self.vocabulary.find_all(distinct) == NONE))
        vocabulary = self.vocabulary.extended(new)
        return CodedTexts(np.concatenate([self.codes, vocabulary.find_all(strings)]), vocabulary)


@builder
def _gather(encoded: NDArray[np.uint8], first: Integers, positions: Indices) -> NDArray[np.uint8]:
    size = 0
    for position in positions:
        size += first[position + 1] - first[position]
    gathered, size = np.empty(size, np.uint8), 0
    for position in positions:
        for byte in encoded[first[position] : first[position + 1]]:
            gathered[size] = byte
            size += 1
    return gathered


def _split(encoded: NDArray[np.uint8]) -> list[str]:
    return encoded.tobytes().decode().split(_END)[:-1]
