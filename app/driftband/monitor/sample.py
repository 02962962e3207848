"""Stored series as the arrays that the statistics take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from driftband.rules.fields import Rule
from driftband.stats.bands.build import BAND_KINDS, SIDES
from driftband.stats.bands.scales import LINEAR, SCALES, can_take, from_scale, to_scale
from driftband.stats.core.arrays import Bools, Floats, Ints, ranges, read_only
from driftband.stats.core.batch import SeriesBatch
from driftband.store.measurements import first_id
from driftband.store.packed import Records

_SCALE_CODES = {name: code for code, name in enumerate(SCALES)}


@dataclass(frozen=True)
class Chunk:
    """Some series of one part type as they are stored. It can be sent to another process."""

    series_ids: list[int]
    rules: list[Rule]
    points: Records
    """Records of store.arrays.POINT, series after series, excluded ones too."""
    offsets: Ints
    sticky: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The ids of measurements whose flags have come and gone before."""

    def __len__(self) -> int:
        return len(self.series_ids)

    def points_of(self, series: Ints, measurement_ids: Ints) -> Records:
        """The records of measurements, each given with the place of its series."""
        first = first_id(np.array(self.series_ids, dtype=np.int64))
        return self.points[self.offsets[series] + measurement_ids - first[series]]

    def take(self, places: Ints) -> "Chunk":
        """The series at these places, which are in ascending order."""
        if len(places) == len(self):
            return self
        starts, counts = self.offsets[places], np.diff(self.offsets)[places]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        if len(places) and places[-1] - places[0] == len(places) - 1:
            points = self.points[starts[0] : starts[0] + offsets[-1]]
        else:
            points = self.points.take(ranges(starts, counts))
        chosen = places.tolist()
        ids, rules = [self.series_ids[at] for at in chosen], [self.rules[at] for at in chosen]
        return Chunk(ids, rules, points, offsets, self.sticky)


class Points:
    """A choice among a chunk's measurements. A series keeps its place even if none is chosen."""

    def __init__(self, chunk: Chunk, chosen: Ints | None) -> None:
        """`chosen` indexes `chunk.points`; None is all of them."""
        self._chunk, self._chosen = chunk, chosen
        self.records, offsets = chunk.points, chunk.offsets
        if chosen is not None:
            self.records, offsets = self.records.take(chosen), np.searchsorted(chosen, offsets)
        ages, values = (read_only(self.records[name].copy()) for name in ("age", "value"))
        self.batch = SeriesBatch(ages, values, offsets)
        self.components = self.records["component_id"].astype(np.int64)

    def measurement_ids(self, points: Ints) -> Ints:
        """Of points given as indices into the batch's arrays."""
        series = self.batch.series_of_point[points]
        stored = points if self._chosen is None else self._chosen[points]
        series_ids = np.array(self._chunk.series_ids, dtype=np.int64)
        return first_id(series_ids[series]) + stored - self._chunk.offsets[series]


class Sample:
    """A chunk's series, ready for analysis. Everything is worked out when first asked for."""

    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk
        self.rules = chunk.rules
        # Series that have no rule of their own share one object.
        _, first, self._rule_of_series = np.unique(
            list(map(id, chunk.rules)), return_index=True, return_inverse=True
        )
        self._distinct_rules = [chunk.rules[at] for at in first.tolist()]

    def __len__(self) -> int:
        return len(self.chunk)

    def setting(self, name: str, codes: Mapping[str, int] | None = None) -> Floats:
        """A rule field for each series, as numbers; NaN where it is not set."""
        values = [getattr(rule, name) for rule in self._distinct_rules]
        if codes is not None:
            values = [codes.get(value) for value in values]
        return np.array(values, dtype=np.float64)[self._rule_of_series]

    @cached_property
    def limits(self) -> dict[int, Floats]:
        """By side, in the metric's units."""
        return {-1: self.setting("lower_limit"), 1: self.setting("upper_limit")}

    @cached_property
    def horizon(self) -> Floats:
        """0 where the rule has none."""
        return np.nan_to_num(self.setting("horizon"))

    @cached_property
    def band_settings(self) -> dict[str, Any]:
        kinds = {name: code for code, name in enumerate(BAND_KINDS)}
        return {
            "kind": self.setting("band", kinds).astype(np.int64),
            "sides": self.setting("sides", SIDES).astype(np.int64),
            "content": self.setting("content"),
            "confidence": self.setting("confidence"),
        }

    @cached_property
    def scale(self) -> Ints:
        """For each series, as a code of SCALES, like `age_scale`."""
        return self.setting("scale", _SCALE_CODES).astype(np.int64)

    @cached_property
    def age_scale(self) -> Ints:
        return self.setting("age_scale", _SCALE_CODES).astype(np.int64)

    @cached_property
    def live(self) -> Points:
        """Every measurement that counts: not excluded, and its rule not switched off."""
        return self._without(self._ignored)

    @cached_property
    def measured(self) -> Points:
        """The live measurements that are values, and not bounds such as <0.01."""
        is_bound = self.chunk.points["bound"] != 0
        return self._without(self._ignored | is_bound) if is_bound.any() else self.live

    @cached_property
    def fitted(self) -> Points:
        """Of those, the ones that the band's scale can take. They are in the metric's units."""
        if not self.scale.any():
            return self.measured
        points = self.chunk.points
        on_scale = can_take(np.repeat(self.scale, np.diff(self.chunk.offsets)), points["value"])
        return self._without(self._ignored | (points["bound"] != 0) | ~on_scale)

    @cached_property
    def batch(self) -> SeriesBatch:
        """The points of `fitted`, on the scales that their rules give to the band."""
        plain = self.fitted.batch
        if not (self.scale.any() or self.age_scale.any()):
            return plain
        series = plain.series_of_point
        ages = to_scale(self.age_scale[series], plain.ages)
        values = to_scale(self.scale[series], plain.values)
        return SeriesBatch(read_only(ages), read_only(values), plain.offsets)

    @property
    def components(self) -> Ints:
        """The component of each point of `batch`."""
        return self.fitted.components

    def in_units(self, series: Ints, values: Floats) -> Floats:
        """Values on the scale of `batch`, each of the series beside it, in the metric's units."""
        return from_scale(self.scale[series], values)

    def plain_ages(self, series: Ints, ages: Floats) -> Floats:
        """The same for ages. Rounding undoes the error of a square root and its square."""
        scale = self.age_scale[series]
        if not scale.any():
            return ages
        rounded = np.array([float(f"{age:.14g}") for age in from_scale(scale, ages).tolist()])
        return np.where(scale == LINEAR, ages, rounded)

    def horizon_on_scale(self, oldest: Floats) -> Floats:
        """How far each horizon reaches past the `oldest` age, both on the scale of `batch`."""
        end = to_scale(self.age_scale, from_scale(self.age_scale, oldest) + self.horizon)
        return np.where(self.age_scale == LINEAR, self.horizon, np.maximum(end - oldest, 0))

    @cached_property
    def _ignored(self) -> Bools:
        excluded = self.chunk.points["excluded"]
        if all(rule.enabled for rule in self._distinct_rules):
            return excluded
        return excluded | np.repeat(self.setting("enabled") == 0, np.diff(self.chunk.offsets))

    def _without(self, left_out: Bools) -> Points:
        return Points(self.chunk, np.flatnonzero(~left_out) if left_out.any() else None)
