"""The command line, as a user runs it."""

import json
import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

from tests.fleet import items, ok, post, series_records, sweep
from tests.needs import ROOT
from tests.processes.outcomes import write_csv
from tests.serving import Server, driftband, wait_for


def test_a_dropped_file_reaches_the_components_and_sigterm_stops_cleanly(tmp_path):
    (tmp_path / "inbox").mkdir()
    with Server(tmp_path, inbox="inbox", sweep_interval=0.3) as server:
        write_csv(tmp_path / "inbox" / "test.csv", series_records(shifts={20: 9}))
        (component,) = wait_for(lambda: items(server.client, "/components"))
        assert (component["serial"], component["severity"]) == ("S020", "critical")

        sweep(server.client)
        reply = server.client.get(f"{server.url}/metrics")
        samples = {
            (sample.name.removeprefix("driftband_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(reply.text)
            for sample in family.samples
        }
        assert samples[("measurements_total",)] == 40
        assert samples["open_flags", "critical"] == samples["source_up", "inbox"] == 1
        assert samples[("stale_series",)] == samples[("queued_messages",)] == 0
        assert {("source_lag_seconds", "inbox"), ("last_sweep_duration_seconds",)} <= set(samples)
        server.client.get("/flags", headers={"X-Request-ID": "r-2"})
    assert server.process.returncode == 0
    logged = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert [line["path"] for line in logged if line.get("request_id") == "r-2"] == ["/api/v1/flags"]
    assert {line["level"] for line in logged} == {"info"}


def test_import_sweep_and_flags(tmp_path):
    assert "no database" in driftband(tmp_path, "flags").stderr
    write_csv(tmp_path / "test.csv", series_records(metric="[red]leak", shifts={20: 9}))
    assert driftband(tmp_path, "import", "test.csv").returncode == 0
    assert "1 series analysed" in driftband(tmp_path, "sweep").stdout
    (flag,) = json.loads(driftband(tmp_path, "flags", "--format", "json").stdout)
    assert flag["summary"] in driftband(tmp_path, "flags", "--severity", "critical").stdout


def test_keys_open_other_addresses_and_are_revoked(tmp_path):
    refused = driftband(tmp_path, "serve", "--host", "0.0.0.0")
    assert (refused.returncode, "keys create" in refused.stderr) == (1, True)
    with Server(tmp_path, worker_processes=False) as server:
        post(server.client, [])
        (key,) = driftband(tmp_path, "keys", "create", "--role", "ingest", "rig").stdout.split()
        assert server.client.post("/measurements", json=[]).status_code == 401
        server.client.headers["Authorization"] = f"Bearer {key}"
        post(server.client, [])
        listed = driftband(tmp_path, "keys", "list").stdout
        assert driftband(tmp_path, "keys", "revoke", "rig").returncode == 0
        assert server.client.post("/measurements", json=[]).status_code == 401
    assert "rig" in listed
    assert key not in listed + server.log.read_text()


def test_the_demo_runs_from_a_wheel_and_finds_what_was_planted(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "zipfile", "--extract", wheel, tmp_path], check=True)
    # Python looks in the current folder first, so this is the wheel's copy and not the checkout's.
    start = f"import driftband.cli.main as m; assert {str(tmp_path)!r} in m.__file__; m.main()"
    with Server(tmp_path, command=("-c", start, "demo"), database_url="sqlite:///mine.db") as demo:
        critical = items(demo.client, "/components", severity="critical")
        (crossing,) = items(demo.client, "/flags", kind="limit_crossing", severity="critical")
        assert [f["serial"] for f in items(demo.client, "/flags", kind="out_of_limit")] == [
            "HA-013"
        ]
        assert "RG-042" in demo.client.get(demo.url).text
        for asset in ("/static/pages.css", "/docs/assets/swagger-ui-bundle.js"):
            assert demo.client.get(demo.url + asset).status_code == 200
        request = {"series_id": crossing["series_id"], "at": [crossing["crossing_age"]]}
        band = ok(demo.client.post("/methods/tolerance-band", json=request))
    assert {component["serial"] for component in critical} == {"RG-042", "RG-077", "HA-013"}
    assert round(band["points"][0]["lower"], 6) == crossing["limit"]
    assert demo.url in demo.log.read_text()
    assert not (tmp_path / "mine.db").exists()
