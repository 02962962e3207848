"""Searching, sorting and paging a table of metrics, whose rows are all in memory."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, Field

from driftband.errors import InvalidInput

PAGE_ROWS = 1000

Row = TypeVar("Row")


class TableQuery(BaseModel):
    q: str = Field("", max_length=200)
    sort: str = ""
    """A column's name, after a minus sign for descending order."""
    start: int = Field(0, ge=0)


@dataclass(frozen=True)
class Table(Generic[Row]):
    query: TableQuery
    rows: list[Row]
    matching: int
    total: int
    next_start: int | None


def natural(name: str) -> list[Any]:
    """A key that puts sensor2 before sensor10."""
    pieces = re.split(r"([0-9]+)", name.casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def arrange(
    rows: Sequence[Row],
    query: TableQuery,
    name_of: Callable[[Row], str],
    columns: Mapping[str, Callable[[Row], Any]],
) -> Table[Row]:
    """Rows with no value in the sorted column go last, in either direction."""
    terms = query.q.lower().split()
    found = [row for row in rows if all(term in name_of(row).lower() for term in terms)]
    if query.sort:
        keys = {"metric": lambda row: natural(name_of(row)), **columns}
        if (key := keys.get(query.sort.removeprefix("-"))) is None:
            raise InvalidInput(f"sort must be one of {', '.join(keys)}.", field="sort")
        valued = [row for row in found if key(row) is not None]
        valued.sort(key=key, reverse=query.sort.startswith("-"))
        found = valued + [row for row in found if key(row) is None]
    end = query.start + PAGE_ROWS
    following = end if end < len(found) else None
    return Table(query, found[query.start : end], len(found), len(rows), following)
