"""A crontab line, read as cron reads it.

APScheduler's own reading differs in two ways: its weekday 0 is Monday, and it requires both the
day of the month and the weekday to match where cron takes either.
"""

import re
from typing import Any

WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_TERM = re.compile(r"(?:\*|(?P<first>[0-7])(?:-(?P<last>[0-7]))?)(?:/(?P<step>[1-7]))?")


def cron_trigger(line: str) -> Any:
    from apscheduler.triggers.combining import OrTrigger
    from apscheduler.triggers.cron import CronTrigger

    fields = line.split()
    if len(fields) != 5:
        raise ValueError("a cron line has five fields: minute, hour, day, month, weekday")
    minute, hour, day, month, weekday = fields
    shared = {"minute": minute, "hour": hour, "month": month, "timezone": "UTC"}
    names = _weekday_names(weekday)
    if day.startswith("*") or weekday.startswith("*"):
        return CronTrigger(day=day, day_of_week=names, **shared)
    return OrTrigger([CronTrigger(day=day, **shared), CronTrigger(day_of_week=names, **shared)])


def _weekday_names(field: str) -> str:
    numeric = field.lower().replace("-sun", "-7")
    for number, name in enumerate(WEEKDAYS):
        numeric = numeric.replace(name, str(number))
    days = set()
    for term in numeric.split(","):
        match = _TERM.fullmatch(term)
        if match is None or int(match["first"] or 0) > int(match["last"] or 7):
            raise ValueError(f"weekday {field!r} must be made of 0 to 7 or sun to sat, ascending")
        first = int(match["first"] or 0)
        last = int(match["last"] or (first if match["first"] and not match["step"] else 7))
        days |= {WEEKDAYS[day % 7] for day in range(first, last + 1, int(match["step"] or 1))}
    return ",".join(sorted(days))
