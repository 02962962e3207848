import json
import threading
from contextlib import contextmanager
from datetime import timedelta
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from standardwebhooks import Webhook

from driftband.monitor import sweep as sweep_module
from driftband.monitor.notifications.delivery import RETRY_DELAYS, deliver_due
from driftband.monitor.scheduler import Scheduler
from driftband.store.tables.base import now
from tests.fleet import items, ok, post, put_rule, record, series_records, sweep
from tests.serving import free_port, running_app, wait_for

SECRET = "whsec_" + "A" * 32


@contextmanager
def receiver(failures=0):
    """A webhook target on loopback, and the requests that it got."""
    got = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            got.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
            self.send_response(500 if len(got) <= failures else 204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield webhook(server.server_port), got
        server.shutdown()


def webhook(port, **more):
    url = f"http://127.0.0.1:{port}/private-token"
    return {"name": "ops", "kind": "webhook", "url": url, "secret": SECRET} | more


@pytest.fixture
def by_hand(monkeypatch):
    """Nothing is delivered until the test calls for a step, at a time of its choosing."""
    monkeypatch.setattr(Scheduler, "_deliver", lambda self: None)

    def step(client, seconds=0):
        state = client.app.state
        deliver_due(state.database, state.settings, now() + timedelta(seconds=seconds))

    return step


def queued(client):
    return [(m["target"], m["data"]["title"]) for m in reversed(items(client, "/messages"))]


def read(client, value):
    post(client, record(value=value), on_conflict="replace")
    sweep(client)


def test_a_receiver_that_fails_twice_gets_its_signed_digest_across_a_restart(database_url, by_hand):
    with receiver(failures=2) as (target, got):
        settings = {"notify": [target], "public_url": "https://driftband.example/"}
        with running_app(database_url, **settings) as client:
            post(client, series_records(shifts={10: 12, 30: 12}))
            sweep(client)
            by_hand(client)
            (message,) = items(client, "/messages", status="pending")
            assert message["last_error"] == "The receiver answered 500."
        with running_app(database_url, **settings) as client:
            for seconds, attempts in ((2, 2), (3, 2), (10, 3), (9999, 3)):
                by_hand(client, seconds)
                assert len(got) == attempts
            assert items(client, "/messages")[0]["status"] == "sent"
            flags = items(client, "/flags")
    assert len({headers["webhook-id"] for _, headers in got}) == 1
    digest = Webhook(SECRET).verify(*got[-1])
    assert (digest["type"], digest["data"]["count"]) == ("flags.raised", 2)
    assert [flag["url"] for flag in digest["data"]["flags"]] == [
        f"https://driftband.example/flags/{flag['id']}" for flag in flags
    ]


def test_the_service_delivers_by_itself(sqlite_url):
    with receiver() as (target, got), running_app(sqlite_url, notify=[target]) as client:
        put_rule(client, upper_limit=5)
        read(client, 9)
        wait_for(lambda: got)
    assert json.loads(got[0][0])["data"]["title"] == "valve: 1 new critical flag"


def test_one_digest_for_each_part_type_and_target_and_no_repeats(sqlite_url, by_hand):
    targets = [webhook(1), webhook(1, name="all", severity="watch", part_types=["b"])]
    with running_app(sqlite_url, notify=targets) as client:
        post(client, series_records(part_type="a", shifts={10: 12, 30: 12}))
        post(client, [*series_records(part_type="b"), record(part_type="b", age=20, value=12.1)])
        sweep(client)
        post(client, record(part_type="a", value=10))
        sweep(client, full=True)
        assert queued(client) == [("ops", "a: 2 new critical flags"), ("all", "b: 1 new flag")]


@pytest.mark.parametrize(("quiet_days", "count"), [(7, 1), (0, 3)])
def test_a_hovering_flag_is_announced_once(database_url, by_hand, quiet_days, count):
    with running_app(database_url, notify=[webhook(1)], notify_quiet_days=quiet_days) as client:
        put_rule(client, upper_limit=5)
        for value in (5.1, 4.9, 5.1, 4.9, 5.1):
            read(client, value)
        assert len(queued(client)) == count
        ok(client.patch("/flags/1", json={"status": "resolved"}))
        read(client, 4.9)
        read(client, 5.1)
        assert len(queued(client)) == count + 1


def test_a_failed_commit_queues_no_digest_and_failures_are_told_once(sqlite_url, by_hand):
    with running_app(sqlite_url, notify=[webhook(1)]) as client:
        post(client, series_records(shifts={10: 12}))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sweep_module, "_count_misfits", lambda *_: 1 / 0)
            for _ in range(2):
                assert ok(client.post("/sweeps?wait=true"))["status"] == "failed"
        assert [m["type"] for m in items(client, "/messages")] == ["sweep.failed"]
        sweep(client)
        types = [m["type"] for m in reversed(items(client, "/messages"))]
        assert types == ["sweep.failed", "flags.raised", "sweep.recovered"]


def test_a_silent_source_is_told_once(sqlite_url, tmp_path, by_hand):
    (tmp_path / "drop").mkdir()
    source = {"name": "rig", "kind": "folder", "path": tmp_path / "drop", "silent_after": 0.001}
    with running_app(sqlite_url, notify=[webhook(1)], sources=[source]) as client:
        sweep(client)
        sweep(client)
        assert [m["type"] for m in items(client, "/messages")] == ["source.silent"]


def test_attempts_end_hide_the_address_and_can_start_afresh(sqlite_url, by_hand, caplog):
    with running_app(sqlite_url, notify=[webhook(free_port())]) as client:
        put_rule(client, upper_limit=5)
        read(client, 9)
        with client.app.state.database.write() as connection:
            connection.exec_driver_sql(f"UPDATE messages SET attempts = {len(RETRY_DELAYS)}")
        by_hand(client)
        (message,) = items(client, "/messages", status="failed")
        assert message["last_error"] == "ConnectError"
        assert "private-token" not in caplog.text + json.dumps(message)
        assert ok(client.post(f"/messages/{message['id']}/retry"))["status"] == "pending"


def test_mail_through_apprise_keeps_markup_as_text(sqlite_url, by_hand):
    mails = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    server.start()
    url = f"mailto://127.0.0.1:{server.port}?from=driftband@example.org&to=ops@example.org"
    try:
        target = {"name": "mail", "kind": "apprise", "url": url}
        with running_app(sqlite_url, notify=[target]) as client:
            put_rule(client, upper_limit=5)
            post(client, record(serial="<b>7</b>", value=9))
            sweep(client)
            by_hand(client)
    finally:
        server.stop()
    (mail,) = mails
    assert mail["subject"] == "Driftband: valve: 1 new critical flag"
    assert mail.get_content_type() == "text/plain"
    assert "<b>7</b> read 9 on leak" in mail.get_content()
