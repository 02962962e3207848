import threading
from datetime import timedelta
from email.utils import format_datetime

import pytest

from driftband.ingest.sources import http, http_pages, run
from driftband.settings.sources import HttpSource
from driftband.store.tables.base import now
from tests.fleet import record
from tests.sources.feeds import serving_feed
from tests.sources.pulling import HURRIED, correct, history, pull, rejects, values

TOKEN = "tok-5f2c9e17"


@pytest.fixture
def feed(monkeypatch):
    monkeypatch.setenv("FEED_TOKEN", TOKEN)
    monkeypatch.setattr(http, "RETRY_PAUSES", (0, 0))
    with serving_feed() as served:
        served.records = numbered(5)
        yield served


def numbered(count):
    return [record(serial=f"S{at}", value=at) for at in range(count)]


def expected(count):
    return {f"S{at}": at for at in range(count)}


def source(feed, **settings):
    return HttpSource(**{"name": "lab", "url": feed.url, "token_env": "FEED_TOKEN"} | settings)


def answer(*reply):
    return lambda request: request.reply(*reply)


@pytest.mark.parametrize("style", ["by_cursor", "by_link", "by_header", "by_endless_cursor"])
def test_every_page_is_read_and_the_last_again(store, feed, style):
    feed.style = getattr(feed, style)
    first = pull(store, source(feed))
    assert (first.status, values(store)) == ("ok", expected(5))
    assert first.position.startswith("page 3")
    assert {request.headers["Authorization"] for request in feed.requests} == {f"Bearer {TOKEN}"}
    assert pull(store, source(feed)).last_data_at == first.last_data_at
    feed.records, feed.requests = numbered(8), []
    assert pull(store, source(feed)).stored == 8
    assert feed.requests[0].path == "/results?cursor=4"


def test_a_connection_cut_in_mid_page_loses_nothing(database, feed):
    cut = answer(200, b'{"items": [{"value": 1', {"Content-Length": 500})
    feed.answers = {2: cut, 3: lambda request: None, 4: cut}
    state = pull(database, source(feed))
    assert (state.status, state.position, state.stored) == ("down", "page 2, cursor 2", 2)
    state = pull(database, source(feed))
    assert (state.status, state.failures, values(database)) == ("ok", 0, expected(5))
    assert feed.requests[4].path == "/results?cursor=2"


def test_a_short_retry_after_is_sat_out(store, feed, monkeypatch):
    pauses = []
    monkeypatch.setattr(http.time, "sleep", pauses.append)
    feed.answers = {2: answer(429, None, {"Retry-After": "2"})}
    assert (pull(store, source(feed)).stored, pauses) == (5, [2])


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_is_stored(store, feed, as_date, monkeypatch):
    then = now() + timedelta(minutes=10)
    header = format_datetime(then, usegmt=True) if as_date else "600"
    feed.answers = {1: answer(503, None, {"Retry-After": header})}
    pull(store, source(feed))
    state = pull(store, source(feed))
    assert (state.status, len(feed.requests)) == ("down", 1)
    assert abs(state.retry_at - then) < timedelta(minutes=1)
    monkeypatch.setattr(run, "now", lambda: state.retry_at)
    assert pull(store, source(feed)).stored == 5


def test_repeated_failures_back_off(store, feed, monkeypatch):
    feed.answers = dict.fromkeys(range(99), answer(500, None, {"Retry-After": "soon"}))
    clock, waits = now(), []
    monkeypatch.setattr(run, "now", lambda: clock)
    for _ in range(5):
        retry_at = pull(store, source(feed)).retry_at or clock
        waits.append((retry_at - clock).total_seconds())
        clock = retry_at
    assert waits == [0, 0, 1, 2, 4]


def test_a_server_that_hangs_times_out(store, feed):
    thaw = threading.Event()
    feed.answers = dict.fromkeys((1, 2, 3), lambda request: thaw.wait())
    state = pull(store, source(feed, timeout=0.1, **HURRIED))
    thaw.set()
    assert "timeout of 0.1 s" in state.last_error


@pytest.mark.parametrize("how", ["link", "redirect"])
def test_another_host_gets_no_request(store, feed, how):
    with serving_feed() as other:
        link = answer(200, {"items": [], "next": f"{other.url}?signature=abc123"})
        feed.answers = {1: link if how == "link" else answer(302, None, {"Location": other.url})}
        state = pull(store, source(feed))
    assert other.requests == []
    assert "is trusted" in state.last_error
    assert "abc123" not in state.last_error


def test_a_redirect_within_the_host_is_followed(store, feed):
    feed.answers = {1: answer(307, None, {"Location": "/moved"})}
    assert pull(store, source(feed, token_header="X-Key")).stored == 5
    assert feed.requests[1].headers["X-Key"] == TOKEN


def test_a_cursor_that_loops_is_reported(store, feed):
    state = pull(store, source(feed, cursor_param="after"))
    assert (state.status, len(feed.requests), state.stored) == ("down", 2, 2)
    assert "cursor_param" in state.last_error
    assert pull(store, source(feed)).stored == 5


def test_endless_empty_pages_end_the_pull(store, feed):
    feed.style = lambda *_: ({"items": [], "next_cursor": len(feed.requests)}, {})
    assert pull(store, source(feed)).status == "ok"
    assert len(feed.requests) == http.MAX_EMPTY_PAGES


def test_an_expired_cursor_starts_over(store, feed):
    pull(store, source(feed))
    feed.records, feed.answers = numbered(7), {4: answer(410)}
    assert pull(store, source(feed)).stored == 7


def test_a_backlog_goes_on_in_the_next_run(store, feed):
    assert [pull(store, source(feed, **HURRIED)).stored for _ in range(3)] == [2, 4, 5]


def test_a_second_pass_finds_what_came_in_behind_the_position(store, feed):
    pull(store, source(feed))
    feed.records.insert(0, record(serial="late"))
    assert pull(store, source(feed)).stored == 5
    assert pull(store, source(feed, reread_every=0)).stored == 6


def test_corrections_apply_once_and_an_engineers_stands(database, feed):
    replacing = source(feed, on_conflict="replace", reread_every=0)
    feed.records = [record(value=1), record(serial="B"), record(value=2)]
    pull(database, replacing)
    correct(database, "B", 9)
    pull(database, replacing)
    feed.records.append(record(value=1))
    for _ in range(2):
        assert pull(database, replacing).rejected == 0
    assert history(database) == [("replaced", 1, 2), ("replaced", 1, 9), ("replaced", 2, 1)]


def test_fields_are_mapped_and_identifiers_stay_as_written(store, feed):
    body = b"""{"data": {"rows": [
        {"unit": {"sn": 1E5}, "age": 1, "reading": "2.5", "id": 1},
        {"unit": {"sn": "007"}, "age": 1, "reading": 1e-3, "measured_at": ""},
        {"unit": {"sn": 1.10}, "age": 1, "reading": 3, "test_id": 4},
        {"unit": {"sn": "other"}, "age": 1, "reading": 3, "metric": "flow"}]}}"""
    feed.answers = {1: answer(200, body)}
    names = {"part_type": "valve", "metric": "leak", "items": "data.rows"}
    state = pull(store, source(feed, **names, columns={"serial": "unit.sn", "value": "reading"}))
    assert (values(store), state.rejected) == ({"1E5": 2.5, "007": 0.001, "1.10": 3}, 1)


def test_bad_records_are_listed_once_and_jam_nothing(database, feed):
    bad = [record(serial="B", value=v) for v in (float("nan"), "1e999", "1,5", True, None, [1])]
    bad += [record(serial="a\0b"), record(serial="\ud800"), record(age=-1), 7, None]
    bad += [record(age=None), record(value=2)]
    feed.style = lambda *_: ([record(), *bad, record(serial="Z")], {})
    for _ in range(2):
        state = pull(database, source(feed))
        assert (state.status, state.rejected) == ("ok", len(bad))
        bad[0]["exported_at"] = "later"
    assert values(database) == {"A": 1, "Z": 1}
    listed = rejects(database)
    assert (listed[2].place, listed[2].record["value"]) == ("page 1, item 4", "1,5")
    assert [reject.kind for reject in listed] == ["invalid"] * (len(bad) - 1) + ["conflict"]
    assert all(reject.model_dump_json() for reject in listed)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"results": []}, "`items`"),
        ({"items": [], "meta": {"nextPageToken": "x"}}, "meta.nextPageToken"),
        ({"items": [], "next_cursor": None, "has_more": True}, "has_more"),
        ({"items": [], "next": {"href": "x"}}, "neither text"),
        (b"<html>Sign in</html>", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b" " * (2**20 + 1), "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_a_reply_that_is_not_understood_is_an_error(store, feed, document, words, monkeypatch):
    monkeypatch.setattr(http_pages, "MAX_PAGE_BYTES", 2**20)
    feed.style = lambda *_: (document, {})
    assert words in pull(store, source(feed)).last_error


def test_secrets_reach_no_state_reject_or_log(store, feed, caplog, monkeypatch):
    caplog.set_level("DEBUG", "driftband")
    url = feed.url.replace("//", "//me:pass-8d41a0@") + "?api_key=key-77b3e2c1"
    leak = f"{TOKEN} pass-8d41a0 key-77b3e2c1"
    feed.answers = {
        1: answer(200, {"items": [{"note": leak}], "next_cursor": TOKEN}),
        2: answer(401, {"detail": leak}),
    } | dict.fromkeys((3, 4, 5), lambda request: request.wfile.write(f"{leak}\r\n\r\n".encode()))
    shown = [pull(store, source(feed, url=url)), pull(store, source(feed, url=url))]
    assert "401" in shown[0].last_error
    assert "***" in shown[1].last_error
    for token in (f"{TOKEN}\nx", ""):
        monkeypatch.setenv("FEED_TOKEN", token)
        shown.append(pull(store, source(feed)))
        assert "token" in shown[-1].last_error
    logged = [vars(entry) for entry in caplog.records]
    text = repr([shown, rejects(store), logged, source(feed, url=url)])
    assert not any(secret in text for secret in leak.split())
