"""A paged feed on loopback, which misbehaves on request."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

PAGE = 2


class Feed:
    """`answers` holds, by the number of the request from 1, a function that answers instead."""

    def __init__(self):
        self.records, self.requests, self.answers = [], [], {}
        self.style = self.by_cursor
        self.url = None

    def by_cursor(self, items, following):
        return {"items": items, "next_cursor": following}, {}

    def by_link(self, items, following):
        return {"items": items, "next": following and f"{self.url}?cursor={following}"}, {}

    def by_header(self, items, following):
        return items, {"Link": f'<?cursor={following}>; rel="next"'} if following else {}

    def by_endless_cursor(self, items, following):
        return {"items": items, "next_cursor": following or str(len(self.records))}, {}

    def answer(self, request):
        self.requests.append(request)
        if special := self.answers.get(len(self.requests)):
            return special(request)
        start = int(dict(parse_qsl(urlsplit(request.path).query)).get("cursor", 0))
        following = str(start + PAGE) if start + PAGE < len(self.records) else None
        return request.reply(200, *self.style(self.records[start : start + PAGE], following))


class _Request(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.feed.answer(self)

    def reply(self, status, document=None, headers=()):
        body = document if isinstance(document, bytes) else json.dumps(document).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving_feed():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Request) as server:
        server.feed = Feed()
        server.feed.url = f"http://127.0.0.1:{server.server_port}/results"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server.feed
        finally:
            server.shutdown()
