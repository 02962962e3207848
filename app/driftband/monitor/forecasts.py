"""A verdict's forecasts as the rows that are stored."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from driftband.monitor.analyses.approaching import within_horizon
from driftband.monitor.analyses.base import Placed
from driftband.monitor.columns import SIDE_NAMES, named, optional
from driftband.stats.core.arrays import Floats
from driftband.store import bulk
from driftband.store.forecasts import QUANTILES, StoredForecast

# Forecasts beyond the horizon come after all others in a list, whose cursor holds up to 2⁶².
_BEYOND = 1e18


def forecast_rows(
    part_type_id: int, forecasts: Sequence[Placed], starts: Mapping[int, datetime]
) -> list[StoredForecast]:
    """Here the series are given by their ids."""
    if not forecasts:
        return []
    series_ids, found = map(np.concatenate, zip(*forecasts, strict=True))
    count = len(found)
    median, low, high = (within_horizon(found, f"time_left{end}") for end in ("", "_low", "_high"))
    quantiles = QUANTILES.new(count, quantiles=found["quantiles"])
    seconds = {id_: start.timestamp() for id_, start in starts.items()}
    columns = (
        found["component_id"].tolist(),
        series_ids.tolist(),
        [part_type_id] * count,
        _soonness(median, low, found["horizon"]).tolist(),
        found["last_age"].tolist(),
        optional(found["limit"]),
        named(SIDE_NAMES, found["side"]),
        *map(optional, (median, low, high)),
        *(found[name].tolist() for name in ("probability", "warning_time", "horizon")),
        [seconds.get(id_) for id_ in found["component_id"].tolist()],
        QUANTILES.pack(quantiles, np.arange(count), count),
    )
    return bulk.named(StoredForecast, zip(*columns, strict=True))


def _soonness(median: Floats, low: Floats, horizon: Floats) -> Floats:
    """The median. Where that is beyond the horizon, the early end of the range sets the order."""
    early_share = np.nan_to_num(low / np.fmax(horizon, 1e-300), nan=2.0)
    return np.where(np.isnan(median), _BEYOND * (1 + early_share), np.fmin(median, _BEYOND))
