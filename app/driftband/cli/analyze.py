"""`driftband analyze`: a file's findings, with no server and nothing kept."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from driftband.cli.common import actor
from driftband.cli.findings import run_sweep
from driftband.settings import Settings


def analyze(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    lower_limit: Annotated[float | None, typer.Option(help="For every series.")] = None,
    upper_limit: Annotated[float | None, typer.Option(help="For every series.")] = None,
    horizon: Annotated[float | None, typer.Option(help="In the unit of the ages.")] = None,
    band: Literal["wallis", "exact", "calibrated"] | None = None,
    rows: Annotated[int, typer.Option(min=1, help="The most that each table shows.")] = 30,
) -> None:
    """Print a file's findings. Needs no server or database, and keeps nothing."""
    from driftband.cli.report import print_findings
    from driftband.ingest.files import read_measurements
    from driftband.ingest.rules import RuleChange, put_rules
    from driftband.ingest.write import write_measurements
    from driftband.store.migrate import open_database

    given = read_measurements(file.read_bytes()).measurements
    rule = {
        "lower_limit": lower_limit,
        "upper_limit": upper_limit,
        "horizon": horizon,
        "band": band,
    }
    rule = {name: value for name, value in rule.items() if value is not None}
    # A scratch database, so that the findings come from the very code that the service runs.
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_database(f"sqlite:///{folder}/scratch.db")) as database,
    ):
        with database.write() as connection:
            write_measurements(connection, given, actor=actor())
            names = given.frame["part_type"].unique()
            changes = [RuleChange.model_validate({"part_type": name, **rule}) for name in names]
            put_rules(connection, changes, actor())
        run_sweep(database, Settings.model_construct())
        with database.read() as connection:
            print_findings(connection, rows)
