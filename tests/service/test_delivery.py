"""Receivers that ask for a pause, refuse a recipient, limit a length or have a private CA."""

import json
import os
import ssl
import subprocess
import threading
from contextlib import contextmanager
from datetime import timedelta
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

import pytest
from aiosmtpd.controller import Controller

from driftband.monitor.notifications import webhooks
from driftband.monitor.notifications.delivery import deliver_due, retry_message
from driftband.monitor.notifications.digests import MAX_LISTED, digest_text
from driftband.settings import Settings
from driftband.settings.sources import HttpSource
from driftband.store import messages
from driftband.store.paging import Window
from driftband.store.tables.base import now
from tests.needs import program
from tests.service.test_notifications import SECRET
from tests.serving import free_port
from tests.sources.conftest import store  # noqa: F401
from tests.sources.pulling import pull


class Outbox:
    """One target's queue, and a clock that the test moves."""

    def __init__(self, database):
        self._database = database

    def point_at(self, url):
        kind = (
            {"kind": "webhook", "secret": SECRET} if url.startswith("http") else {"kind": "apprise"}
        )
        self._settings = Settings(notify=[{"name": "ops", "url": url} | kind])

    def add(self, part_type="valve", count=1):
        flags = [
            {
                "summary": f"Serial {at} read 9 on Prüfung. " * 6,
                "url": f"http://127.0.0.1/flags/{at}",
            }
            for at in range(min(count, MAX_LISTED))
        ]
        data = {
            "title": f"{part_type}: news",
            "part_type": part_type,
            "url": "http://127.0.0.1/all",
        }
        data |= {"count": count, "flags": flags}
        with self._database.write() as connection:
            text = digest_text(data, MAX_LISTED)
            messages.enqueue(connection, "ops", "flags.raised", data | {"text": text})

    def deliver(self, seconds=0):
        """Returns every message, oldest first."""
        deliver_due(self._database, self._settings, now() + timedelta(seconds=seconds))
        with self._database.read() as connection:
            return messages.search(connection, Window(100), None).items[::-1]

    def retry(self, message):
        with self._database.write() as connection:
            retry_message(connection, message["id"])


@pytest.fixture
def outbox(store):  # noqa: F811
    return Outbox(store)


@contextmanager
def server(answer=lambda body: (200, {}), certificate=None):
    """Yields its host and port, and the bodies that it got."""
    got = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            got.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            status, headers = answer(got[-1])
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

        def do_GET(self):
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as serving:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, certificate.with_suffix(".key"))
            serving.socket = context.wrap_socket(serving.socket, server_side=True)
        threading.Thread(target=serving.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"127.0.0.1:{serving.server_port}", got
        finally:
            serving.shutdown()


def statuses(listed):
    return [message["status"] for message in listed]


def test_retry_after_holds_back_every_message_to_that_receiver(database):
    answers = iter([(429, {"Retry-After": "600"}), (204, {}), (204, {})])
    outbox = Outbox(database)
    with server(lambda _: next(answers)) as (host, got):
        outbox.point_at(f"http://{host}")
        outbox.add()
        outbox.add()
        outbox.deliver()
        outbox.deliver(500)
        assert len(got) == 1
        assert statuses(outbox.deliver(601)) == ["sent", "sent"]


@pytest.mark.parametrize("remedy", ["retry", "new address"])
def test_a_receiver_that_is_gone_gets_nothing_more_until_someone_acts(outbox, remedy):
    answers = iter([(410, {}), (204, {}), (204, {})])
    with server(lambda _: next(answers)) as (host, got):
        outbox.point_at(f"http://{host}")
        outbox.add()
        outbox.deliver()
        outbox.add()
        first, second = outbox.deliver(9999)
        assert (statuses([first, second]), len(got)) == (["failed", "failed"], 1)
        assert "410" in second["last_error"]
        if remedy == "retry":
            outbox.retry(first)
        else:
            outbox.point_at(f"http://{host}/new")
        outbox.add()
        assert statuses(outbox.deliver())[-1] == "sent"


def test_a_receiver_that_is_too_slow_is_named(outbox, monkeypatch):
    assert webhooks.REPLY_SECONDS >= 15
    monkeypatch.setattr(webhooks, "REPLY_SECONDS", 0.1)
    thaw = threading.Event()
    with server(lambda _: (thaw.wait(), (204, {}))[1]) as (host, _):
        outbox.point_at(f"http://{host}")
        outbox.add()
        (message,) = outbox.deliver()
        thaw.set()
    assert message["last_error"] == "The receiver did not answer within 0.1 s."


@pytest.fixture
def certificate(tmp_path):
    """A private authority's, for loopback. No variable names it yet."""
    path = tmp_path / "private.pem"
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-out", path, "-keyout", path.with_suffix(".key")]
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([program("openssl"), *command.split(), *files, *names], check=True)
    with patch.dict(os.environ):
        for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
            os.environ.pop(name, None)
        yield path


@pytest.mark.parametrize("scheme", ["https", "jsons"])
def test_a_refused_certificate_is_named_and_one_variable_mends_it(outbox, certificate, scheme):
    with server(certificate=certificate) as (host, _):
        outbox.point_at(f"{scheme}://{host}/private-token")
        outbox.add()
        error = outbox.deliver()[0]["last_error"]
        assert "certificate was refused: self" in error
        assert "private-token" not in error
        os.environ["SSL_CERT_FILE"] = str(certificate)
        assert statuses(outbox.deliver(9)) == ["sent"]


def test_the_same_variable_serves_feeds(store, certificate):  # noqa: F811
    with server(certificate=certificate) as (host, _):
        feed = HttpSource(name="lab", url=f"https://{host}", pull_seconds=0.01)
        assert "SSL_CERT_FILE" in pull(store, feed).last_error
        os.environ["SSL_CERT_FILE"] = str(certificate)
        assert pull(store, feed).status == "ok"


def test_a_digest_is_cut_between_flags_to_the_services_limit(outbox):
    with server() as (host, got):
        outbox.point_at(f"mmost://{host}/token")
        outbox.add(count=900)
        outbox.deliver()
    (text,) = [body["text"] for body in got]
    listed = text.count("/flags/")
    assert 3700 < len(text.encode()) <= 4000
    assert text.endswith(
        f"And {900 - listed} less urgent ones.\n\nAll of valve: http://127.0.0.1/all"
    )


@pytest.mark.parametrize(("limit", "listed"), [(2000, 8), (100, 0)])
def test_a_digest_that_is_refused_as_too_long_is_sent_shorter(outbox, limit, listed):
    with server(lambda body: (400 if len(body["message"]) > limit else 200, {})) as (host, got):
        outbox.point_at(f"json://{host}")
        outbox.add(count=30)
        assert statuses(outbox.deliver()) == ["sent"]
    assert got[-1]["message"].count("/flags/") == listed


@pytest.mark.parametrize(("form", "title"), [("html", "&lt;b&gt;R&amp;D"), ("text", "<b>R&D")])
def test_a_title_is_escaped_where_it_is_html(outbox, form, title):
    with server() as (host, got):
        outbox.point_at(f"json://{host}?format={form}")
        outbox.add("<b>R&D")
        outbox.deliver()
    assert got[0]["title"] == f"Driftband: {title}: news"


def test_of_two_services_in_one_address_only_the_one_that_failed_is_tried_again(outbox):
    answers = iter([(500, {}), (200, {})])
    with server(lambda _: next(answers)) as (failing, tried), server() as (sound, got):
        outbox.point_at(f"json://{failing}/a, json://{sound}/b")
        outbox.add()
        assert "answered 500" in outbox.deliver()[0]["last_error"]
        assert statuses(outbox.deliver(9)) == ["sent"]
    assert (len(tried), len(got)) == (2, 1)


def test_an_address_that_asks_for_several_messages_gets_every_listed_flag(outbox):
    with server() as (host, got):
        outbox.point_at(f"mmost://{host}/token?overflow=split")
        outbox.add(count=900)
        outbox.deliver()
    assert len(got) > 1
    assert "".join(body["text"] for body in got).count("/flags/") == MAX_LISTED


@pytest.mark.parametrize("refused", ["a", "b", "c", "d"])
def test_one_refused_recipient_costs_the_others_no_second_copy(outbox, refused):
    got, subjects, unknown = [], set(), {f"{refused}@example.org"}

    class Mailbox:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in unknown:
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            got.extend(address[0] for address in envelope.rcpt_tos)
            subjects.add(message_from_bytes(envelope.content, policy=policy.default)["subject"])
            return "250 OK"

    mail = Controller(Mailbox(), hostname="127.0.0.1", port=free_port())
    mail.start()
    try:
        people = "to=a@example.org,b@example.org&cc=c@example.org&bcc=d@example.org"
        outbox.point_at(f"mailto://127.0.0.1:{mail.port}?from=x@example.org&{people}&format=html")
        outbox.add("R&D")
        outbox.deliver()
        (message,) = outbox.deliver(9)
        assert "answered 550. Other recipients have it" in message["last_error"]
        assert sorted(got) == sorted(set("abcd") - {refused})
        unknown.clear()
        assert statuses(outbox.deliver(99)) == ["sent"]
    finally:
        mail.stop()
    assert (sorted(got), subjects) == (list("abcd"), {"Driftband: R&D: news"})
