"""Arrays of records as stored bytes, which begin with a tag that names their layout.

The tag is a hash of the layout's name, fields and version, so changing a field changes it. A reader
treats bytes with another tag as absent. That is safe because a sweep can make all of them again.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from driftband.stats.core.arrays import Ints

Records = NDArray[np.void]

TAG_BYTES = 8
_LENGTH_BYTES = 4


class Layout:
    """Raise `version` when the meaning of a field changes while its name and type do not."""

    declared: ClassVar[dict[str, "Layout"]] = {}
    """Every layout by name. A sweep redoes whatever was made under other ones."""

    def __init__(self, name: str, fields: list[Any], version: int = 1) -> None:
        self.dtype: np.dtype[np.void] = np.dtype(fields)
        described = f"{name} {version} {self.dtype.descr}"
        self.tag = hashlib.sha256(described.encode()).digest()[:TAG_BYTES]
        self.declared[name] = self

    def new(self, count: int, **fields: object) -> Records:
        """Fields that are not given are NaN if they can be, and otherwise 0."""
        blank = np.zeros(1, self.dtype)
        for name in self.dtype.names or ():
            if self.dtype[name].base.kind == "f":
                blank[name] = np.nan
        records = np.tile(blank.view(np.uint8), count).view(self.dtype)
        for name, values in fields.items():
            records[name] = values
        return records

    def joined(self, parts: Iterable[Records]) -> Records:
        """As `np.concatenate`, which is slow for records because it copies field by field."""
        return np.frombuffer(b"".join([part.tobytes() for part in parts]), self.dtype)

    def pack(self, records: Records, owners: Ints, owner_count: int) -> list[bytes]:
        """One string of bytes for each owner, empty if it has no record. `owners` is sorted."""
        bounds = np.searchsorted(owners, np.arange(owner_count + 1)) * self.dtype.itemsize
        tag, whole = self.tag, records.tobytes()
        return [
            tag + whole[start:end] if end > start else b""
            for start, end in pairwise(bounds.tolist())
        ]

    def payload(self, packed: bytes) -> memoryview:
        """The bytes of the records alone, not copied; none if they have another layout."""
        return memoryview(packed)[TAG_BYTES if packed.startswith(self.tag) else len(packed) :]

    def unpack(self, packed: Iterable[bytes]) -> tuple[Records, Ints]:
        """The records of all the strings, and for each record the position of its string."""
        tag = self.tag
        payloads = [one[TAG_BYTES:] if one.startswith(tag) else b"" for one in packed]
        counts = np.fromiter(map(len, payloads), np.int64, len(payloads)) // self.dtype.itemsize
        owners = np.repeat(np.arange(len(payloads)), counts)
        return np.frombuffer(b"".join(payloads), self.dtype), owners


def bundle(packed: Sequence[bytes]) -> bytes:
    """Join strings of different layouts, so that one column can hold them."""
    return b"".join([len(one).to_bytes(_LENGTH_BYTES, "little") + one for one in packed if one])


def unbundle(bundles: Sequence[bytes]) -> dict[bytes, list[bytes]]:
    """By the tag of each layout that they hold, one string for each bundle."""
    found: dict[bytes, list[bytes]] = defaultdict(lambda: [b""] * len(bundles))
    for place, joined in enumerate(bundles):
        end = 0
        while end < len(joined):
            start = end + _LENGTH_BYTES
            end = start + int.from_bytes(joined[end:start], "little")
            found[joined[start : start + TAG_BYTES]][place] = joined[start:end]
    return dict(found)


def all_tags() -> str:
    """Changes whenever any layout does."""
    tags = b"".join(layout.tag for _, layout in sorted(Layout.declared.items()))
    return hashlib.sha256(tags).hexdigest()[:12]
