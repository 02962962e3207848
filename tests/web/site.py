"""The pages through a client whose paths start at /api/v1, read as a person would read them."""

import html
import re

from tests.fleet import items, post, put_rule, series_records, sweep

ROOT = "http://127.0.0.1"
AWKWARD = {
    "part_type": "<b>V&amp;V</b> \"x\" 'y'",
    "metric": r"$a_1$ <script>alert(1)</script> \frac",
    "serial": "=1+1 <img src=x> {{7*7}}",
}


def source(client, path, status=200, /, **params):
    response = client.get(ROOT + path, params=params or None)
    assert response.status_code == status, response.text
    return response.text


def words(markup, section=None):
    if section:
        markup = re.search(rf'<section id="{section}".*?</section>', markup, re.DOTALL)[0]
    blocks = re.sub(r"</(td|th|dt|dd|li|p|div)>", " ", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", blocks)).split())


def read(client, path, section=None, **params):
    return words(source(client, path, **params), section)


def submit(client, path, status=303, /, *, files=None, **fields):
    response = client.post(ROOT + path, data=fields, files=files, follow_redirects=False)
    assert response.status_code == status, response.text
    return response.headers["location"] if status == 303 else response.text


def flagged_valve(client, **rule):
    """One series that rises toward a limit, in which S020 is far off. Returns that flag."""
    post(client, series_records(slope=0.1, shifts={20: 12}))
    put_rule(client, metric="leak", **{"upper_limit": 24.5} | rule)
    sweep(client)
    return items(client, "/flags", kind="outside_band", serial="S020")[0]
