"""The scales on which a band can be fitted, and the way back to the metric's own units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from driftband.stats.bands.build import Bands, Edges
from driftband.stats.core.arrays import Bools, Floats, Ints

SCALES = ("linear", "log", "sqrt")
LINEAR, LOG, SQRT = range(3)
_LARGEST = np.finfo(np.float64).max


def can_take(scale: ArrayLike, values: Floats) -> Bools:
    """Each function here takes one code of SCALES, or one for each value."""
    return np.equal(scale, LINEAR) | (values > 0) | (np.equal(scale, SQRT) & (values == 0))


def to_scale(scale: ArrayLike, values: Floats) -> Floats:
    """NaN for a value that the scale cannot take. The logarithm is the natural one."""
    if not np.any(scale):
        return values
    values = np.where(can_take(scale, values), values, np.nan)
    scaled = values.copy()
    np.log(values, out=scaled, where=np.equal(scale, LOG))
    np.sqrt(values, out=scaled, where=np.equal(scale, SQRT))
    return scaled


def from_scale(scale: ArrayLike, scaled: Floats) -> Floats:
    """A negative square root gives 0. The open side of a one-sided band stays infinite."""
    if not np.any(scale):
        return scaled
    with np.errstate(over="ignore"):
        values = np.select(
            [np.equal(scale, LOG), np.equal(scale, SQRT)],
            [np.exp(scaled), np.maximum(scaled, 0) ** 2],
            scaled,
        )
    return np.where(np.isinf(scaled), scaled, np.minimum(values, _LARGEST))


@dataclass(frozen=True)
class Scales:
    """The scales of one series, by their names."""

    value: str = "linear"
    age: str = "linear"

    @property
    def are_linear(self) -> bool:
        return self.value == self.age == "linear"

    @property
    def words(self) -> str:
        """Such as "log value against √age"."""
        value = {"linear": "value", "log": "log value", "sqrt": "√value"}[self.value]
        return f"{value} against {'age' if self.age == 'linear' else '√age'}"

    def can_take(self, values: Floats) -> Bools:
        return can_take(SCALES.index(self.value), values)

    def of_values(self, values: Floats) -> Floats:
        return to_scale(SCALES.index(self.value), values)

    def of_ages(self, ages: Floats) -> Floats:
        return to_scale(SCALES.index(self.age), ages)

    def in_units(self, scaled: Floats) -> Floats:
        return from_scale(SCALES.index(self.value), scaled)

    def band_at(self, band: Bands, ages: Floats) -> Edges:
        """A band that was fitted on these scales, at plain ages and in the metric's units."""
        first: Ints = np.zeros(len(ages), dtype=np.int64)
        return Edges(*map(self.in_units, band.at(first, self.of_ages(ages))))
