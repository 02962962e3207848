"""What the pages' forms change, checked through the API."""

import csv
import io
import re

import pytest
import sqlalchemy as sa

from driftband.store import uploads
from driftband.store.tables.base import now
from driftband.store.tables.uploads import uploads as upload_table
from tests.fleet import items, ok, post, put_rule, record, sweep
from tests.web.site import flagged_valve, read, source, submit, words

FILE = b"serial;age;leak\n007;1;0,5\n008;2;0,75\n"


def stated(client, metric="leak"):
    (rule,) = (rule for rule in items(client, "/rules") if rule["metric"] == metric)
    return {name: rule[name] for name in rule["stated"]}


def upload(client, content=FILE, **options):
    return submit(client, "/upload", files={"file": ("tests.csv", content)}, **options)


def test_many_flags_are_reviewed_at_once_and_the_list_keeps_its_filters(sqlite_client):
    flagged_valve(sqlite_client)
    ids = [flag["id"] for flag in items(sqlite_client, "/flags")]
    assert len(ids) > 1
    here = "/flags?status=open&status=dismissed"
    for status, event in (("dismissed", "dismissed"), ("open", "reopened"), ("", "noted")):
        after = submit(sqlite_client, "/flags", ids=ids, status=status, note="Rig 2.", back=here)
        assert after == f"{here}&done={status or 'noted'}"
        for id_ in ids:
            last = ok(sqlite_client.get(f"/flags/{id_}"))["history"][-1]
            assert (last["event"], last["note"], last["actor"]) == (event, "Rig 2.", "anonymous")

    assert "Tick at least one" in submit(sqlite_client, "/flags", 422, status="resolved")
    assert "no flag 999" in submit(sqlite_client, "/flags", 404, ids=[*ids, 999], status="resolved")
    submit(sqlite_client, "/flags", 422, ids=["x"], status="resolved")
    assert {flag["status"] for flag in items(sqlite_client, "/flags", status="all")} == {"open"}

    for elsewhere in ("//example.invalid/", "/\\example.invalid", "https://example.invalid", ""):
        assert submit(sqlite_client, "/flags", ids=ids, note="n", back=elsewhere) == "/?done=noted"


def test_the_list_filters_and_exports(sqlite_client):
    flag = flagged_valve(sqlite_client)
    blanks = dict.fromkeys(("severity", "status", "metric", "limit"), "")
    assert flag["summary"] in read(sqlite_client, "/flags", since="2001-02-03", **blanks)
    assert "No flag matches" in read(sqlite_client, "/flags", since="2999-01-01")
    exported = source(sqlite_client, "/flags", format="csv", kind="outside_band", **blanks)
    assert [row["serial"] for row in csv.DictReader(io.StringIO(exported))] == ["S020"]


def test_excluding_a_measurement_clears_its_flag_and_restoring_reopens_it(client):
    flag = flagged_valve(client)
    path = f"/measurements/{flag['measurement_id']}"
    assert "Give a reason" in submit(client, path, 422, excluded="yes", reason=" ")
    submit(client, path, excluded="yes", reason="Loose probe.")
    sweep(client)
    page = source(client, f"/flags/{flag['id']}")
    assert "This no longer holds" in words(page)
    assert 'value="acknowledged"' not in page
    assert "Excluded by anonymous" in words(page, "measurement")
    assert "S020" in read(client, "/measurements", excluded="true")
    submit(client, path, excluded="no")
    sweep(client)
    assert ok(client.get(f"/flags/{flag['id']}"))["status"] == "open"


def test_a_blank_rule_field_is_inherited_and_none_is_no_limit(sqlite_client):
    post(sqlite_client, [record()])
    submit(sqlite_client, "/part-types/1/rule", upper_limit="9", age_unit="hours", horizon="500")
    assert stated(sqlite_client, None) == {"upper_limit": 9, "age_unit": "hours", "horizon": 500}

    def save(**typed):
        submit(sqlite_client, "/series/1/rule", **typed)
        return ok(sqlite_client.get("/series/1"))["upper_limit"]

    assert save(upper_limit="5", content="0.99", enabled="no", min_points="12") == 5
    expected = {"upper_limit": 5, "content": 0.99, "enabled": False, "min_points": 12}
    assert stated(sqlite_client) == expected
    assert save(upper_limit="None", content="") is None
    assert stated(sqlite_client) == {"upper_limit": None}
    assert save(upper_limit="", band="exact") == 9
    assert stated(sqlite_client) == {"band": "exact"}


@pytest.mark.parametrize(
    ("typed", "says"),
    [
        ({"upper_limit": "1,5"}, "with a decimal point"),
        ({"upper_limit": "nan"}, "finite"),
        ({"content": "95"}, "0.999999"),
        ({"lower_limit": "7", "upper_limit": "6"}, "would lie above"),
        ({"lower_limit": "1", "min_points": "8.5"}, "a whole number"),
    ],
)
def test_a_refused_rule_changes_nothing_and_keeps_what_was_typed(sqlite_client, typed, says):
    post(sqlite_client, [record()])
    put_rule(sqlite_client, metric="leak", upper_limit=3)
    page = submit(sqlite_client, "/series/1/rule", 422, **typed)
    assert says in words(page)
    assert all(f'name="{name}" value="{text}"' in page for name, text in typed.items())
    assert stated(sqlite_client) == {"upper_limit": 3}


def test_a_form_left_open_cannot_undo_a_limit_set_meanwhile(sqlite_client):
    def seen(page):
        return re.search(r'name="seen" value="(\w+)"', page)[1]

    post(sqlite_client, [record()])
    opened = source(sqlite_client, "/part-types/1")
    put_rule(sqlite_client, upper_limit=3)
    refusal = submit(sqlite_client, "/part-types/1/rule", 409, horizon="9", seen=seen(opened))
    assert "It now states upper_limit 3." in words(refusal)
    assert stated(sqlite_client, None) == {"upper_limit": 3}
    submit(sqlite_client, "/part-types/1/rule", horizon="9", upper_limit="3", seen=seen(refusal))
    assert stated(sqlite_client, None) == {"upper_limit": 3, "horizon": 9}


def test_no_default_horizon_is_shown_for_a_unit_that_has_none(sqlite_client):
    options = {"part_type": "valve", "age_unit": "cycles"}
    submit(sqlite_client, f"{upload(sqlite_client, **options)}/confirm", **options)
    assert 'name="horizon" value="" placeholder="(none)"' in source(sqlite_client, "/part-types/1")


def test_an_upload_is_stored_only_once_it_is_confirmed(client):
    path = upload(client)
    assert "cannot be imported yet" in read(client, path)
    assert "/confirm" not in source(client, path)
    submit(client, path, part_type="valve")
    assert "2 measurements: 2 new" in read(client, path)
    assert "valve leak 007 1 0.5" in read(client, path, "preview")
    assert not items(client, "/measurements") and not items(client, "/part-types")

    for _ in range(2):
        submit(client, f"{path}/confirm", part_type="valve")
        assert "was imported 2 measurements: 2 new" in read(client, path)
    stored = [(row["serial"], row["value"]) for row in items(client, "/measurements")]
    assert stored == [("007", 0.5), ("008", 0.75)]


def test_a_conflict_blocks_the_import_until_replacing_is_chosen(sqlite_client):
    path = upload(sqlite_client, part_type="valve")
    post(sqlite_client, [record(serial="007", value=0.4)])
    submit(sqlite_client, f"{path}/confirm", part_type="valve")
    assert "cannot be imported yet" in read(sqlite_client, path)
    submit(sqlite_client, path, part_type="valve")
    assert "1 in conflict" in read(sqlite_client, path)
    assert len(items(sqlite_client, "/measurements")) == 1
    submit(sqlite_client, f"{path}/confirm", part_type="valve", on_conflict="replace")
    assert [row["value"] for row in items(sqlite_client, "/measurements")] == [0.5, 0.75]


def test_limits_are_uploaded_too(sqlite_client):
    path = upload(sqlite_client, b"part_type,metric,upper_limit\nvalve,leak,0.6\n", holds="rules")
    assert "valve leak 0.6" in read(sqlite_client, path, "preview")
    assert not items(sqlite_client, "/rules")
    submit(sqlite_client, f"{path}/confirm", holds="rules")
    assert stated(sqlite_client) == {"upper_limit": 0.6}


def test_unreadable_files_are_refused_in_words(client):
    assert "Choose a file" in submit(client, "/upload", 422)
    for content in (b"", b"\x00\x01\xff" * 50, b"part_type,metric,serial,age,value\na,b,c,1,\x07"):
        assert "cannot be imported yet" in read(client, upload(client, content))


def test_waiting_uploads_are_bounded_and_expire(sqlite_client, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_KEPT", 3)
    oldest, discarded, expiring, _ = (upload(sqlite_client) for _ in range(4))
    source(sqlite_client, oldest, 404)
    submit(sqlite_client, f"{discarded}/discard")
    source(sqlite_client, discarded, 404)
    database = sqlite_client.app.state.database
    with database.write() as connection:
        connection.execute(upload_table.update().values(at=now() - uploads.LIFETIME))
    submit(sqlite_client, f"{expiring}/confirm", 404, part_type="valve")
    upload(sqlite_client)
    with database.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(upload_table)) == 1
