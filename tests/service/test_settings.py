import json
import logging

import pytest

from driftband.errors import Misconfigured
from driftband.logs import _Formatter
from driftband.settings import Settings, load_settings
from driftband.store.database import Database
from tests.needs import ROOT


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "driftband.toml").write_text


def test_the_environment_wins(written, monkeypatch):
    written('sweep_cron = "0 6 * * *"\ncritical_q = 0.01\ninbox = "a"')
    monkeypatch.setenv("DRIFTBAND_INBOX", "b")
    monkeypatch.setenv("DRIFTBAND_SWEEP_INTERVAL", "5")
    settings = load_settings()
    assert (settings.critical_q, settings.inbox.name) == (0.01, "b")
    assert (settings.sweep_interval, settings.sweep_cron) == (5, None)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("sweep_intervall = 5", "sweep_intervall"),
        ("sweep_interval = 0", "sweep_interval"),
        ('sweep_cron = "0 6 * * 9"', "weekday"),
        ('sweep_cron = "61 6 * * *"', "sweep_cron"),
        ('database_url = "hunter2', "driftband.toml cannot be read"),
        (
            '[[notify]]\nname="a"\nkind="webhook"\nurl="http://h/hunter2"\nsecret="hunter2"',
            "whsec_",
        ),
        ('[[notify]]\nname="a"\nkind="apprise"\nurl="nothing://hunter2"', "Apprise"),
        ('[[notify]]\nname="a"\nkind="apprise"\nurl_env="UNSET_VARIABLE"', "not set"),
    ],
)
def test_bad_settings_are_named_without_their_secrets(written, caplog, text, named):
    written(text)
    with pytest.raises(Misconfigured, match=named) as refusal:
        load_settings()
    assert "hunter2" not in refusal.value.message + caplog.text


def test_a_database_is_shown_without_its_password():
    for url in ("postgresql://me:hunter2@host/db", "postgres://me@host/db?password=hunter2"):
        assert "hunter2" not in str(Database(url)) + repr(Settings(database_url=url))
    for url in ("mysql://me:hunter2@host/db", "me:hunter2", "sqlite://"):
        with pytest.raises(Misconfigured) as refusal:
            Database(url)
        assert "hunter2" not in refusal.value.message


def test_a_log_record_stays_one_line():
    record = logging.makeLogRecord({"msg": "a\nb", "levelname": "INFO", "fields": {"n": "\x1b[2J"}})
    assert json.loads(_Formatter(True).format(record))["n"] == "\x1b[2J"
    assert _Formatter(False).format(record).endswith("a\\nb n=\\x1b[2J")


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "settings.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in page] == []
