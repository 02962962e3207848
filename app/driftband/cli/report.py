"""A database's findings in the terminal, for `analyze` and `demo`."""

from sqlalchemy import Connection

from driftband.cli.common import print_table, say
from driftband.monitor.views.components import list_components
from driftband.monitor.views.flags import flags_by_ids, list_flags
from driftband.monitor.views.part_types import list_part_types
from driftband.monitor.views.series import list_series
from driftband.store.components import ComponentFilter
from driftband.store.flags import FlagFilter
from driftband.store.paging import Window
from driftband.store.results import SeriesFilter


def print_findings(connection: Connection, rows: int) -> None:
    """Each table shows at most `rows`."""
    window = Window(rows)

    def titled(title: str, more: str | None) -> str:
        return f"{title} (the first {rows})" if more else title

    part_types = list_part_types(connection, window)
    print_table(
        titled("Part types", part_types.next_cursor),
        ("part type", "series", "critical components", "critical flags", "watch flags"),
        (
            (
                state.name,
                ", ".join(f"{count} {status}" for status, count in state.series_by_status.items()),
                state.critical_components,
                state.critical_flags,
                state.watch_flags,
            )
            for state in part_types.items
        ),
    )
    series = list_series(connection, SeriesFilter(), window)
    if series.next_cursor is None:
        print_table(
            "Series",
            ("part type", "metric", "status", "n", "model", "R test p", "rho", "slope", "crossing"),
            (
                (
                    s.part_type,
                    s.metric,
                    s.status,
                    s.n,
                    s.model,
                    s.r_p_value,
                    s.rho,
                    s.slope,
                    s.crossing_age,
                )
                for s in series.items
            ),
        )
    critical = list_components(connection, ComponentFilter(severity="critical"), window)
    if critical.items:
        worst = flags_by_ids(connection, [c.worst_flag_id or 0 for c in critical.items])
        kinds = {flag.id: flag.kind for flag in worst}
        print_table(
            titled("Critical components", critical.next_cursor),
            ("part type", "serial", "q-value", "critical flags", "worst metric", "its flag"),
            (
                (
                    c.part_type,
                    c.serial,
                    c.q_value,
                    c.critical_flags,
                    c.worst_metric,
                    kinds[c.worst_flag_id or 0],
                )
                for c in critical.items
            ),
        )
    else:
        say("No component is critical.")
    flags = list_flags(connection, FlagFilter(), window)
    if flags.items:
        print_table(
            titled("Flags, most urgent first", flags.next_cursor),
            ("severity", "kind", "part type", "summary"),
            ((flag.severity, flag.kind, flag.part_type, flag.summary) for flag in flags.items),
        )
    for state in part_types.items:
        for warning in state.warnings:
            say(f"Warning for {state.name} ({warning.code}): {warning.message}")
