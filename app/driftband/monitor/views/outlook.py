"""How many of a part type's components are expected to reach a limit or fail, period by period."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from driftband.errors import InvalidInput, Notice
from driftband.inputs.units import CALENDAR_DAYS
from driftband.monitor.views import View
from driftband.monitor.views.part_types import get_part_type
from driftband.plots.life_scenes import OutlookScene
from driftband.stats.core.arrays import Floats
from driftband.stats.life.outlook import chance_within, count, soonest
from driftband.store import components, forecasts
from driftband.store.forecasts import FROM_FAILURES, QUANTILES, StoredForecast
from driftband.store.tables.base import now

CountedFrom = Literal["today", "last_test"]

MAX_PERIODS = 60
# Each is then as long as the default warning time.
_USUAL_PERIODS = 5
_SECONDS_A_DAY = 86_400


class Period(View):
    """The ranges run from the 5% point of the count to its 95% point."""

    start: float
    end: float
    ends_on: date | None
    """If the periods count from today."""
    expected: float
    low: int
    high: int
    cumulative_expected: float
    """From the start of the first period to the end of this one."""
    cumulative_low: int
    cumulative_high: int
    expected_at_limit: float
    """By their own paths alone. A component may count both here and in expected_to_fail."""
    expected_to_fail: float


class Outlook(View):
    """Each component in service counts once, when it first reaches a limit or fails."""

    part_type: str
    part_type_id: int
    age_unit: str
    counted_from: CountedFrom
    in_service: int
    with_forecast: int
    due_already: float
    """How many are expected to have got there before the first period, which includes them."""
    periods: list[Period]
    """Up to the horizon. There are none if no component has a forecast."""
    warnings: list[Notice]


def get_outlook(
    connection: Connection,
    part_type_id: int,
    period: float | None = None,
    counted_from: CountedFrom | None = None,
) -> Outlook:
    """By default the periods count from today if any component's last test has a known date."""
    part_type = get_part_type(connection, part_type_id)
    stored = forecasts.of_part_type(connection, part_type_id)
    serving = components.count_in_service(connection, part_type_id)
    ids = np.array([forecast.component_id for forecast in stored], dtype=np.int64)
    days = CALENDAR_DAYS.get(part_type.age_unit)
    elapsed = _since_last_test(stored, days)
    if counted_from == "today" and stored and np.isnan(elapsed).all():
        raise InvalidInput(
            "Counting from today needs ages in days, weeks, months or years, and the dates at "
            "which the components entered service.",
            field="counted_from",
        )
    from_today = counted_from != "last_test" and not np.isnan(elapsed).all()
    edges = _edges(max((forecast.horizon for forecast in stored), default=0), period)
    quantiles = QUANTILES.unpack(forecast.quantiles for forecast in stored)[0]["quantiles"]
    chances = chance_within(quantiles, edges + from_today * np.nan_to_num(elapsed)[:, None])
    learnt = np.array([forecast.series_id == FROM_FAILURES for forecast in stored], dtype=np.bool_)

    reached = soonest(chances, ids)
    each = count(_starts(reached), reached[:, 1:])
    total = count(np.zeros_like(reached[:, 1:]), reached[:, 1:])
    at_limit, to_fail = (
        np.diff(soonest(chances[source], ids[source]).sum(axis=0)[1:], prepend=0)
        for source in (~learnt, learnt)
    )
    periods = [
        Period(
            start=edges[at],
            end=edges[at + 1],
            ends_on=_from_today(edges[at + 1] * days) if from_today and days else None,
            expected=each.expected[at],
            low=each.low[at],
            high=each.high[at],
            cumulative_expected=total.expected[at],
            cumulative_low=total.low[at],
            cumulative_high=total.high[at],
            expected_at_limit=at_limit[at],
            expected_to_fail=to_fail[at],
        )
        for at in range(len(edges) - 1)
    ]
    undated = len(np.unique(ids[np.isnan(elapsed)])) if from_today else 0
    return Outlook(
        part_type=part_type.name,
        part_type_id=part_type_id,
        age_unit=part_type.age_unit,
        counted_from="today" if from_today else "last_test",
        in_service=serving,
        with_forecast=len(reached),
        due_already=reached[:, 0].sum(),
        periods=periods,
        warnings=_warnings(serving - len(reached), undated),
    )


def outlook_scene(outlook: Outlook) -> OutlookScene:
    def rows(*names: str) -> Floats:
        return np.array([[getattr(period, name) for period in outlook.periods] for name in names])

    start = "today" if outlook.counted_from == "today" else "each one's last test"
    return OutlookScene(
        f"{outlook.part_type}: at a limit or failed",
        f"{outlook.age_unit.capitalize()} from {start}",
        np.append(0, rows("end")),
        rows("expected", "low", "high"),
        rows("cumulative_expected", "cumulative_low", "cumulative_high"),
    )


def _edges(horizon: float, period: float | None) -> Floats:
    """From 0 to the horizon, which may cut the last period short."""
    if not horizon:
        return np.zeros(1)
    period = min(period or horizon / _USUAL_PERIODS, horizon)
    if (periods := round(horizon / period, 9)) > MAX_PERIODS:
        raise InvalidInput(
            f"The horizon of {horizon:g} holds at most {MAX_PERIODS} periods, so a period must be "
            f"at least {horizon / MAX_PERIODS:.4g}.",
            field="period",
        )
    starts = [float(f"{period * number:.12g}") for number in range(math.ceil(periods))]
    return np.array([*starts, horizon])


def _starts(reached: Floats) -> Floats:
    """The chances by the start of each period. What is due already counts in the first."""
    return reached[:, :-1] * (np.arange(reached.shape[1] - 1) > 0)


def _since_last_test(stored: Sequence[StoredForecast], days: float | None) -> Floats:
    """In the unit of age; NaN where the date of the test is not known."""
    if days is None:
        return np.full(len(stored), np.nan)
    started = np.array([forecast.started for forecast in stored], dtype=np.float64)
    # From the start of today, so that the outlook stays the same all day.
    today = now().replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
    ages = (today - started) / (_SECONDS_A_DAY * days)
    return np.maximum(ages - [forecast.last_age for forecast in stored], 0)


def _from_today(days: float) -> date | None:
    try:
        return now().date() + timedelta(days)
    except OverflowError:
        return None


def _warnings(without_forecast: int, undated: int) -> list[Notice]:
    warnings = []
    if without_forecast:
        message = (
            f"Components in service with no forecast: {without_forecast:,}. They are not counted, "
            "so the need may be greater. A forecast needs repeated measurements, and either a "
            "limit or enough failures to learn from."
        )
        warnings.append(Notice("without_forecast", message))
    if undated:
        message = (
            f"Components whose last test has no known date: {undated:,}. They count as tested "
            "today, so they may be due sooner than shown."
        )
        warnings.append(Notice("undated_components", message))
    return warnings
