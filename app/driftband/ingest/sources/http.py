"""A paged JSON feed.

A spot is a page: its `number`, the `cursor` or `link` that leads to it, and how many `items` it
had. The bookmark holds the spot to go on from, and another for a second pass that is under way.
"""

import re
import time
from contextlib import closing
from typing import Any

import httpx

from driftband.ingest.sources.http_pages import Feed, Refused, Reply
from driftband.ingest.sources.pull import Pull, SourceDown
from driftband.ingest.sources.records import ABSENT, FIELDS, check_pulled, look_up
from driftband.ingest.sources.rereads import Batch
from driftband.settings.sources import HttpSource

Spot = dict[str, Any]

FIRST: Spot = {"number": 1}
MAX_EMPTY_PAGES = 10
RETRY_PAUSES = (0.1, 0.5)
_LONGEST_PAUSE = 5.0
_EXPIRED = {400, 404, 410, 422}
_HINTS_AT_MORE = re.compile(
    r"(?i)next[_-]?(?:page|cursor|link|ur[il]|token|offset|$)|continuation|has[_-]?more"
)


def pull_http(pull: Pull, source: HttpSource) -> bool:
    pull.bookmark = {"main": FIRST, "reread": None, "reread_at": time.time()} | pull.bookmark
    from_the_start = pull.bookmark["main"]["number"] == 1
    with closing(Feed(source)) as feed:
        if not _Walk(pull, source, feed, "main").to_the_end():
            return False
        due = time.time() - pull.bookmark["reread_at"] >= source.reread_every
        if due and not from_the_start and not pull.bookmark["reread"]:
            pull.bookmark |= {"reread": FIRST, "reread_at": time.time()}
        if pull.bookmark["reread"]:
            _Walk(pull, source, feed, "reread").to_the_end()
    return True


class _Walk:
    def __init__(self, pull: Pull, source: HttpSource, feed: Feed, key: str) -> None:
        self._pull, self._source, self._feed, self._key = pull, source, feed, key
        self._names = {field: source.columns.get(field, field) for field in FIELDS}

    def to_the_end(self) -> bool:
        spot = resting = self._pull.bookmark[self._key]
        try:
            reply = self._fetch(spot)
        except Refused as refusal:
            if refusal.code_given not in _EXPIRED or spot["number"] == 1:
                raise
            spot = resting = FIRST
            reply = self._fetch(spot)
        visited, empty_pages = {self._url(spot)}, 0
        while True:
            items = self._items(reply)
            following = self._following(reply, spot)
            empty_pages = 0 if items else empty_pages + 1
            if items:
                # The end is the last page that had items: it may yet fill up.
                resting = spot | {"items": len(items)}
            loops = following is not None and self._url(following) in visited
            says_done = look_up(reply.document, "has_more") is False
            if following is None or loops or says_done:
                self._store(items, spot, None if self._key == "reread" else resting)
                if loops and items and not says_done:
                    raise SourceDown(
                        f"Page {spot['number']} leads back to a page that was just read. "
                        "Check that cursor_param is the parameter that the server takes."
                    )
                return True
            self._store(items, spot, following)
            if empty_pages >= MAX_EMPTY_PAGES or not self._pull.seconds_left:
                return not items
            spot = following
            visited.add(self._url(spot))
            reply = self._fetch(spot)

    def _url(self, spot: Spot) -> httpx.URL:
        if "link" in spot:
            return self._feed.follow(self._feed.start, spot["link"])
        if "cursor" in spot:
            return self._feed.start.copy_set_param(self._source.cursor_param, spot["cursor"])
        return self._feed.start

    def _fetch(self, spot: Spot) -> Reply:
        for least in RETRY_PAUSES:
            try:
                return self._pull.outside(self._feed.get, self._url(spot))
            except SourceDown as error:
                pause = max(least, error.retry_after)
                if not error.passing or pause > min(_LONGEST_PAUSE, self._pull.seconds_left):
                    raise
            time.sleep(pause)
        return self._pull.outside(self._feed.get, self._url(spot))

    def _items(self, reply: Reply) -> list[Any]:
        document, name = reply.document, self._source.items
        items = document if isinstance(document, list) else look_up(document, name)
        if items is not None and not isinstance(items, list):
            members = list(document)[:12] if isinstance(document, dict) else []
            raise SourceDown(
                f"The reply has no array {name!r}; its members are {members}. "
                "Name the array of records with the setting `items`."
            )
        return items or []

    def _following(self, reply: Reply, spot: Spot) -> Spot | None:
        source, number = self._source, {"number": spot["number"] + 1}
        cursor = look_up(reply.document, source.next_cursor)
        link = look_up(reply.document, source.next_link)
        for name, given in ((source.next_cursor, cursor), (source.next_link, link)):
            if given and given is not ABSENT and not isinstance(given, str):
                raise SourceDown(f"The reply's {name!r} is neither text nor a number.")
        if cursor and cursor is not ABSENT:
            return number | {"cursor": cursor}
        if target := (link is not ABSENT and link) or reply.next_link:
            return number | {"link": str(self._feed.follow(reply.url, target))}
        # To stop here would lose every page but the first, without a word.
        says_more = look_up(reply.document, "has_more") is True
        if (says_more or (cursor is ABSENT and link is ABSENT)) and (
            hint := _sign_of_more(reply.document)
        ):
            raise SourceDown(
                f"The reply's {hint!r} suggests more pages. Name the member that leads to them "
                "with the setting `next_cursor` or `next_link`."
            )
        return None

    def _store(self, items: list[Any], spot: Spot, go_on_from: Spot | None) -> None:
        def place_of(at: int) -> str:
            return f"page {spot['number']}, item {at + 1}"

        pull, old = self._pull, self._key == "reread"
        sound, rejects = check_pulled(self._source, items, self._names, place_of)
        batch = Batch(sound, None if old else spot.get("items", 0), old)
        bookmark: dict[str, Any] = pull.bookmark | {self._key: go_on_from}
        main = bookmark["main"]
        # Not the link, which may be signed or carry a key.
        cursor = f", cursor {main['cursor']}" if "cursor" in main else ""
        with pull.database.write() as connection:
            pull.store(connection, batch, rejects, place_of)
            pull.move(connection, bookmark, f"page {main['number']}{cursor}")


def _sign_of_more(document: Any, depth: int = 2) -> str | None:
    for name, member in document.items() if isinstance(document, dict) else ():
        if member and _HINTS_AT_MORE.search(name):
            return str(name)
        if depth > 1 and (inner := _sign_of_more(member, depth - 1)):
            return f"{name}.{inner}"
    return None
