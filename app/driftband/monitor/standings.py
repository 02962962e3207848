"""What a part type's open and acknowledged flags add up to, for each component and in all."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection

from driftband.monitor.verdict import OUT_OF_LIMIT_PRIORITY
from driftband.store import components, fleet
from driftband.store.components import Standing
from driftband.store.flags import LIVE_STATUSES, Stored


def update_standings(
    connection: Connection,
    part_type_id: int,
    flags: Iterable[Stored],
    q_values: Mapping[int, float] | None = None,
) -> None:
    """`flags` is all of the part type's. Without `q_values`, the stored ones stay."""
    live: dict[int | None, list[Stored]] = {}
    for flag in flags:
        if flag.status in LIVE_STATUSES:
            live.setdefault(flag.component_id, []).append(flag)
    changed = []
    by_component: Counter[str | None] = Counter()
    for old in components.standings(connection, part_type_id):
        q_value = old.q_value if q_values is None else q_values.get(old.id)
        if old.open_flags or old.id in live or q_value != old.q_value:
            new = _standing(old.id, q_value, live.get(old.id))
            by_component[new.severity] += 1
            if new != old:
                changed.append(new)
    components.save(connection, changed)

    by_flag = Counter([flag.severity for group in live.values() for flag in group])
    fleet.update_part_type(
        connection,
        part_type_id,
        critical_components=by_component["critical"],
        watch_components=by_component["watch"],
        critical_flags=by_flag["critical"],
        watch_flags=by_flag["watch"],
    )


def _standing(component_id: int, q_value: float | None, live: list[Stored] | None) -> Standing:
    # From 0 to 300, so that it orders components within a tier of 1000.
    by_q = 300 + math.log10(max(1 if q_value is None else q_value, 1e-300))
    if not live:
        return Standing(component_id, q_value, None, 0, 0, None, 3000 + by_q)
    worst_priority, worst_id = min([(flag.priority, flag.id) for flag in live])
    critical = [flag.severity for flag in live].count("critical")
    tier = 0 if int(worst_priority) == OUT_OF_LIMIT_PRIORITY else 1000 if critical else 2000
    # Equal q-values are common; the worst flag settles them.
    priority = tier + by_q + 1e-9 * worst_priority
    severity = "critical" if critical else "watch"
    return Standing(component_id, q_value, severity, len(live), critical, worst_id, priority)
