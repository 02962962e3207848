"""What a part type's flags and forecasts add up to, for each component and in all."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from driftband.monitor.columns import named, optional, without
from driftband.monitor.kinds import SEVERITIES, Tier
from driftband.stats.core.arrays import Floats, Ints
from driftband.store import components, flags, fleet
from driftband.store.components import Roster, Standings
from driftband.store.flags import WATCH_PRIORITY
from driftband.store.forecasts import StoredForecast
from driftband.store.packed import Records

# Components are listed in four groups. Within one, a priority adds the logarithm of the q-value,
# moved up to lie from 0 to 300, and then a trace of the rank, which settles equal q-values.
_BEYOND_LIMIT, _CRITICAL, _WATCH, _UNFLAGGED = 0, 1000, 2000, 3000
_SMALLEST_Q = 1e-300
_STEP_OF_RANK = 1e-9


class Judged(NamedTuple):
    """What a sweep found of each component of a roster. It stays as it is until the next sweep.

    A number that a component does not have is NaN.
    """

    q_value: Floats
    rank: Floats
    time_left: Floats
    urgency: Floats
    lot: Sequence[str | None]


def judge_components(
    roster: Roster,
    q_values: Mapping[int, float],
    ranked: Sequence[int],
    lots: Mapping[int, str],
    forecasts: Iterable[StoredForecast],
) -> Judged:
    """Components that the ranking has no evidence of come last, in the order of their arrival."""
    # One more place at the end takes the values of any component that has just been merged away.
    q_value, order, rank, time_left, urgency = np.full((5, len(roster.ids) + 1), np.nan)
    q_value[roster.places(q_values)] = list(q_values.values())
    order[roster.places(ranked)] = np.arange(len(ranked))
    listed = np.flatnonzero(~roster.hidden)
    rank[listed[np.argsort(order[listed], kind="stable")]] = np.arange(1, len(listed) + 1)
    soonest: dict[int, tuple[float, float]] = {}
    for forecast in forecasts:
        if (left := forecast.time_left) is not None:
            own = left, left / max(forecast.warning_time, 1e-200)
            soonest[forecast.component_id] = min(own, soonest.get(forecast.component_id, own))
    if soonest:
        places = roster.places(soonest)
        time_left[places], urgency[places] = zip(*soonest.values(), strict=True)
    lot = list(map(lots.get, roster.ids.tolist()))
    return Judged(q_value[:-1], rank[:-1], time_left[:-1], urgency[:-1], lot)


def refresh_standings(connection: Connection, part_type_id: int) -> None:
    """After a review, or a change of a component's state. The caller has locked the part type."""
    fleet.count_review(connection, part_type_id)
    roster = components.roster(connection, part_type_id)
    old = roster.standings
    numbers = np.array([old.q_value, old.rank, old.time_left, old.urgency], np.float64)
    judged = Judged._make([*numbers, old.lot])
    totals = update_standings(connection, roster, flags.live(connection, part_type_id), judged)
    fleet.update_part_type(connection, part_type_id, **totals)


def update_standings(
    connection: Connection, roster: Roster, live: Records, judged: Judged
) -> dict[str, Any]:
    """`live` is all the part type's flags that count. Returns the part type's totals, to be stored.

    Components that are out of service need nobody's attention, so their flags do not count and they
    have no time left.
    """
    live = live[~np.isin(live["component_id"], roster.ids[~roster.in_service])]
    count, critical, worst_id, worst_priority = _tallies(roster, live)
    level = np.sign(count) + np.sign(critical)
    group = np.array([_UNFLAGGED, _WATCH, _CRITICAL])[level]
    group[np.floor(worst_priority) == Tier.BEYOND_LIMIT] = _BEYOND_LIMIT
    q_value = np.fmax(np.fmin(judged.q_value, 1), _SMALLEST_Q)
    rank = np.nan_to_num(judged.rank).astype(np.int64)
    place = np.log10(q_value / _SMALLEST_Q) + _STEP_OF_RANK * rank
    standings = Standings(
        severity=named((None, *SEVERITIES), level),
        open_flags=count.tolist(),
        critical_flags=critical.tolist(),
        worst_flag_id=without(worst_id, count == 0),
        priority=(group + place).tolist(),
        q_value=optional(judged.q_value),
        rank=without(rank, rank == 0),
        lot=judged.lot,
        time_left=optional(np.where(roster.in_service, judged.time_left, np.nan)),
        urgency=optional(np.where(roster.in_service, judged.urgency, np.nan)),
    )
    components.save(connection, roster, standings)
    critical_flags = int(np.count_nonzero(live["priority"] < WATCH_PRIORITY))
    return {
        "critical_components": standings.severity.count("critical"),
        "watch_components": standings.severity.count("watch"),
        "critical_flags": critical_flags,
        "watch_flags": len(live) - critical_flags,
    }


def _tallies(roster: Roster, live: Records) -> tuple[Ints, Ints, Ints, Floats]:
    """For each component: its flags, its critical ones, and the id and priority of its worst."""
    # The flags that are on no component go to one more place, at the end.
    size = len(roster.ids) + 1
    owner, priority = roster.places(live["component_id"]) % size, live["priority"]
    worst_priority, worst_id = np.full(size, np.inf), np.full(size, np.iinfo(np.int64).max)
    np.minimum.at(worst_priority, owner, priority)
    is_worst = priority == worst_priority[owner]
    np.minimum.at(worst_id, owner[is_worst], live["id"][is_worst])
    count = np.bincount(owner, minlength=size)
    critical = np.bincount(owner[priority < WATCH_PRIORITY], minlength=size)
    return count[:-1], critical[:-1], worst_id[:-1], worst_priority[:-1]
