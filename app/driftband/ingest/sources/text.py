"""A source's own text, made fit to store and show: no secrets, and nothing a database refuses."""

import base64
import hashlib
import json
import os
import re
from collections.abc import Sequence
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from driftband.settings.sources import FolderSource, HttpSource, Source, SqlSource

HIDDEN = "***"
# Not a URL parser: the text may be no URL at all, and a password may hold any sign.
_CREDENTIALS = re.compile(r"(?<=://)(?P<user>[^:/@]*):(?P<password>.*)@")
_SECRET_PARAMETER = re.compile(
    r"(?i)(?<=[?&;])[^=&;]*(?:pass|pwd|token|key|secret|sig|auth|credential|odbc_connect)[^=&;]*"
    r"=(?P<value>[^&;]+)"
)


def storable(text: str) -> str:
    """PostgreSQL refuses a zero byte, and UTF-8 has no lone surrogates."""
    return text.encode(errors="backslashreplace").decode().replace("\0", r"\x00")


def digest(content: object) -> str:
    text = json.dumps(content, sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def address(source: Source) -> str:
    """Secrets included; empty if its variable is not set."""
    if isinstance(source, FolderSource):
        return str(source.path.absolute())
    if isinstance(source, SqlSource) and source.url_env:
        return os.environ.get(source.url_env, "").strip()
    return source.url.get_secret_value() if source.url else ""


def public_address(source: Source) -> str:
    return _SECRET_PARAMETER.sub("", _CREDENTIALS.sub("", address(source)))


def token_of(source: HttpSource) -> str:
    return os.environ.get(source.token_env, "").strip() if source.token_env else ""


def secrets_of(source: Source) -> list[str]:
    """Each secret in each spelling that an error might repeat, longest first."""
    if isinstance(source, FolderSource):
        return []
    url = address(source)
    found = [match["value"] for match in _SECRET_PARAMETER.finditer(url)]
    found += [match["value"] for match in _SECRET_PARAMETER.finditer(unquote_plus(url))]
    if given := _CREDENTIALS.search(url):
        basic = base64.b64encode(unquote(given[0][:-1]).encode(errors="replace")).decode()
        # After an unescaped @, a driver takes the rest of the password for the host.
        found += [given["password"], *given["password"].split("@")[1:], basic]
    if isinstance(source, HttpSource):
        found.append(token_of(source))
    plain = {storable(spell(text)) for text in found for spell in (str, unquote, unquote_plus)}
    spellings = plain | {quote(text, safe="") for text in plain} | set(map(quote_plus, plain))
    return sorted(filter(None, spellings), key=len, reverse=True)


def without_secrets(text: str, secrets: Sequence[str]) -> str:
    text = storable(text)
    for secret in secrets:
        text = text.replace(secret, HIDDEN)
    return text
