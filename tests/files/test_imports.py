import pytest

from driftband.cli.read_options import READ_OPTIONS
from driftband.ingest.files import ReadOptions
from tests import needs
from tests.files.samples import CLEAN, HEADER, as_text, as_workbook
from tests.serving import driftband

COUNTS = ("received", "created", "duplicates", "replaced", "conflicts")
CHANGED = as_text().replace("1.25", "1.5") + "gyro,noise,B,1,2\n"


def post(client, content, path="/imports", **params):
    return client.post(path, content=content, params=params)


def counts(response):
    assert response.status_code == 200, response.text
    return [response.json()[name] for name in COUNTS]


def stored(client):
    items = client.get("/measurements").json()["items"]
    return [tuple(item[name] for name in HEADER) for item in items]


def test_a_file_is_stored_once_whatever_its_form(client):
    form_type = {"content-type": "application/x-www-form-urlencoded"}
    first = client.post("/imports", content=as_text(";", ",").encode("cp1252"), headers=form_type)
    assert counts(first) == [3, 3, 0, 0, 0]
    assert first.json()["reading"]["encoding"] == "windows-1252"
    assert [warning["code"] for warning in first.json()["warnings"]] == ["encoding_assumed"]
    workbook = as_workbook(Data=[HEADER[1:], *(row[1:] for row in CLEAN)])
    again = client.post("/imports", files={"file": ("a.csv", workbook)}, data={"part_type": "gyro"})
    assert counts(again) == [3, 0, 3, 0, 0]
    assert stored(client) == CLEAN


def test_a_dry_run_counts_truly_and_stores_nothing(client):
    assert counts(post(client, as_text(), dry_run=True)) == [3, 3, 0, 0, 0]
    assert stored(client) == []
    post(client, as_text())
    trial = post(client, CHANGED, dry_run=True)
    assert counts(trial) == [4, 1, 2, 0, 1]
    assert [(c["row"], c["value"]) for c in trial.json()["first_conflicts"]] == [(2, "1.5")]
    assert trial.json()["reading"]["preview"][0]["serial"] == "00123"
    assert counts(post(client, CHANGED, dry_run=True, on_conflict="replace")) == [4, 1, 2, 1, 0]
    assert stored(client) == CLEAN


def test_a_conflict_refuses_the_whole_file_unless_it_may_replace(client):
    post(client, as_text())
    refused = post(client, CHANGED)
    assert (refused.status_code, refused.json()["errors"][0]["row"]) == (409, 2)
    assert stored(client) == CLEAN
    assert counts(post(client, CHANGED, on_conflict="replace")) == [4, 1, 2, 1, 0]


def test_a_fault_is_placed_and_nothing_is_stored(sqlite_client):
    response = post(sqlite_client, as_text() + "gyro,noise,B,1,oops\n")
    (fault,) = response.json()["errors"]
    assert response.status_code == 422
    assert (fault["row"], fault["column"], fault["value"]) == (5, "value", "oops")
    assert stored(sqlite_client) == []


def test_bad_requests_name_their_field(sqlite_client):
    file = {"file": ("a.csv", as_text())}
    for field, request in [
        ("encoding", {"content": "a", "params": {"encoding": "klingon"}}),
        ("colour", {"content": "a", "params": {"colour": "red"}}),
        ("colour", {"files": file, "data": {"colour": "red"}}),
        ("dry_run", {"files": file, "data": {"dry_run": "false"}, "params": {"dry_run": "true"}}),
        ("file", {"files": [("file", ("a", "1")), ("file", ("b", "2"))]}),
    ]:
        response = sqlite_client.post("/imports", **request)
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_an_age_header_in_another_unit_is_converted_or_refused(sqlite_client):
    assert post(sqlite_client, "serial,Age (years),x\nA,2,1\n", part_type="p").status_code == 200
    assert post(sqlite_client, "serial,Age (cycles),x\nB,2,1\n", part_type="p").status_code == 422
    assert stored(sqlite_client) == [("p", "x", "A", 24, 1)]


def test_rules_are_merged_whole_or_not_at_all(sqlite_client):
    def limits():
        items = sqlite_client.get("/rules").json()["items"]
        return [(rule["metric"], rule["lower_limit"], rule["upper_limit"]) for rule in items]

    def send(rows, **params):
        text = "Parameter,LSL,USL,Content\n" + rows
        return post(sqlite_client, text, "/imports/rules", part_type="amp", **params)

    assert send("gain,1,2,\n", dry_run=True).json()["rules"][0]["upper_limit"] == 2
    assert limits() == []
    send("gain,1,2,\n")
    send("gain,,3,\n")
    for rows, column in (("noise,0,1,\ngain,5,,\n", "LSL"), ("noise,0,1,\ngain,,,95\n", "Content")):
        fault = send(rows).json()["errors"][0]
        assert (fault["row"], fault["column"]) == (3, column)
    assert limits() == [("gain", 1, 3)]
    post(sqlite_client, "serial,age,gain\nA,1,2\n", part_type="amp")
    assert send("gain,,3,\n").json()["warnings"] == []
    assert send("Gain,,3,\n").json()["warnings"][0]["code"] == "rules_without_series"


@pytest.mark.parametrize(
    ("name", "options", "created", "first"),
    [
        (
            "gaaslaser.csv",
            {"columns": "serial=unit,age=hours"},
            255,
            ("laser", "increase", "101", 0, 0),
        ),
        (
            "resistor.csv",
            {"columns": "serial=resistor,lot=celsius", "age_unit": "kilohours"},
            116,
            ("resistor", "percent", "1", 0.452, 0.28),
        ),
        (
            "nelson.csv",
            {"columns": "age=weeks,lot=celsius", "batch": "1981"},
            128,
            ("insulation", "breakdown_kV", "1981-1", 1, 15),
        ),
        (
            "AdhesiveBondB.csv",
            {"columns": "age=TimeH,value=Response,lot=TempC", "batch": "B"},
            82,
            ("bond", "Response", "B-1", 0, 70.1),
        ),
        (
            "propellant.csv",
            {"batch": "P", "age_unit": "weeks"},
            20,
            ("propellant", "shear_strength_psi", "P-1", 15.5, 2158.7),
        ),
        (
            "cmapss_train_FD001.txt",
            {"headers": "serial,age,setting1..3,sensor1..21", "ignore": "setting1..3"}
            | {"age_unit": "cycles"},
            20_631 * 21,
            ("turbofan", "sensor1", "1", 1, 518.67),
        ),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_public_degradation_files_import_with_options(sqlite_client, name, options, created, first):
    data = needs.shared(f"data/{name}").read_bytes()
    response = post(sqlite_client, data, part_type=first[0], **options)
    assert counts(response) == [created, created, 0, 0, 0]
    assert stored(sqlite_client)[0] == first


def test_the_commands_offer_every_read_option():
    assert READ_OPTIONS.keys() == ReadOptions.model_fields.keys()


def test_the_import_command(tmp_path):
    (tmp_path / "a.csv").write_text("unit;t;x\n007;1;2,5\n")
    (tmp_path / "b.csv").write_text("unit;t;x\n007;1;3,5\n")
    options = ("--part-type", "p", "--columns", "serial=unit,age=t")
    done = driftband(tmp_path, "import", "a.csv", *options)
    assert (done.returncode, "1 created" in done.stdout) == (0, True), done.stderr
    trial = driftband(tmp_path, "import", "b.csv", "--dry-run", *options)
    assert (trial.returncode, "007" in trial.stdout) == (1, True)
    assert "already has the value 2.5" in trial.stderr


def test_the_analyze_command_reads_in_the_files_own_unit(tmp_path):
    rows = "".join(f"S{n},{n * 100},{n + n % 3}\n" for n in range(12))
    (tmp_path / "pump.csv").write_text("unit,hours,wear\n" + rows)
    (tmp_path / "limits.csv").write_text("Parameter,USL\nwear,20\n")
    options = ("--columns", "serial=unit", "--rules", "limits.csv", "--horizon", 2000)
    done = driftband(tmp_path, "analyze", "pump.csv", *options)
    assert done.returncode == 0, done.stderr
    assert "limit_crossing" in done.stdout
    assert not (tmp_path / "driftband.db").exists()
