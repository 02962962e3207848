"""Many series of unequal length, as flat arrays and as padded blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from driftband.stats.core.arrays import Bools, Floats, Ints, ranges, read_only

# A block costs thousands of NumPy calls whatever its size, so one holds a sweep's whole chunk.
BLOCK_CELLS = 131_072
# The temporaries of an inner loop should stay in the processor's cache.
PIECE_CELLS = 49_152
PIECE_COLUMNS = 16_384


@dataclass(frozen=True)
class Block:
    """Series of similar length, one a row. Padding repeats the row's last measurement."""

    series: Ints
    counts: Ints
    points: Ints
    """Each cell's index into the batch's flat arrays."""
    present: Bools
    """False in the padding."""
    ages: Floats
    values: Floats

    @cached_property
    def mask(self) -> Floats:
        """`present` as 1 and 0."""
        return read_only(self.present.astype(np.float64))

    @cached_property
    def youngest(self) -> Floats:
        return read_only(self.ages.min(axis=1))

    @cached_property
    def oldest(self) -> Floats:
        return read_only(self.ages.max(axis=1))

    @cached_property
    def positions(self) -> Floats:
        """Ages scaled to run from 0 to 1 in each row; all 0 in a row that has only one age."""
        positions = self.ages - self.youngest[:, None]
        positions /= np.maximum(self.oldest - self.youngest, 1e-300)[:, None]
        return read_only(positions)


@dataclass(frozen=True)
class SeriesBatch:
    """Series i holds `ages[offsets[i]:offsets[i + 1]]`, in any order; it may be empty."""

    ages: Floats
    values: Floats
    offsets: Ints

    @classmethod
    def of(cls, series: Sequence[tuple[ArrayLike, ArrayLike]]) -> "SeriesBatch":
        ages = [np.asarray(pair[0], dtype=np.float64) for pair in series]
        values = [np.asarray(pair[1], dtype=np.float64) for pair in series]
        offsets = np.cumsum([0, *map(len, ages)], dtype=np.int64)
        return cls(np.concatenate([[], *ages]), np.concatenate([[], *values]), offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def series_of_point(self) -> Ints:
        return np.repeat(np.arange(len(self), dtype=np.int64), self.counts)

    def points_of(self, series: Ints) -> Ints:
        """Indices into the flat arrays, for one of these series after another."""
        return ranges(self.offsets[series], self.counts[series])

    def take(self, series: Ints) -> "SeriesBatch":
        points, offsets = self.points_of(series), np.append(0, np.cumsum(self.counts[series]))
        return SeriesBatch(self.ages[points], self.values[points], offsets)

    def blocks(self, series: Ints | None = None) -> Iterator[Block]:
        """The non-empty ones of `series` (default: all), grouped into rectangles.

        A row's width depends on its own length alone, so a series gets the same sums, to the
        last bit, whichever others share its batch.
        """
        chosen = np.arange(len(self), dtype=np.int64) if series is None else series
        chosen = chosen[self.counts[chosen] > 0]
        widths = _padded_width(self.counts[chosen])
        for width in np.unique(widths):
            alike = chosen[widths == width]
            pieces = min(len(alike), -(-len(alike) * int(width) // BLOCK_CELLS))
            for rows in np.array_split(alike, pieces):
                yield self._block(rows, int(width))

    @cached_property
    def _kept(self) -> dict[bytes, Block]:
        return {}

    def _block(self, series: Ints, width: int) -> Block:
        """Each step of an analysis asks for the same blocks, so a small batch keeps them.

        It does so only if its values are read-only, since otherwise they might change.
        """
        if (block := self._kept.get(key := series.tobytes())) is not None:
            return block
        counts, columns = self.counts[series], np.arange(width)
        points = np.minimum(columns, counts[:, None] - 1)
        points += self.offsets[series, None]
        cells = points, columns < counts[:, None], self.ages.take(points), self.values.take(points)
        block = Block(series, counts, *map(read_only, cells))
        if len(self.values) <= BLOCK_CELLS and not self.values.flags.writeable:
            self._kept[key] = block
        return block


def column_pieces(width: int, size: int = PIECE_COLUMNS) -> list[slice]:
    """Cut long rows to fit the cache. The cuts are fixed, so a row's sums ignore other rows."""
    return [slice(start, start + size) for start in range(0, width, size)]


def _padded_width(counts: Ints) -> Ints:
    """Round up to one of four widths per doubling, and to a multiple of 8."""
    step = 2 ** np.maximum(np.frexp(counts)[1].astype(np.int64) - 3, 3)
    return -(-counts // step) * step
