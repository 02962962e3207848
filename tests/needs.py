"""Things a test may need from outside. A missing one skips the test, and fails it in CI."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run this test")
    pytest.skip(reason)


def shared(relative):
    """A file of the public data sets that lie beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        missing(f"../shared/{relative} is absent")
    return path


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed")


def run_r(code, data=None, packages=()):
    """Evaluate R code with `data` bound to `input`, and return its last value through JSON."""
    loads = "".join(
        f"if (!suppressMessages(require({name}))) quit(status = 42)\n"
        for name in ("jsonlite", *packages)
    )
    script = (
        f"{loads}input <- fromJSON(file('stdin'))\n"
        f"result <- local({{\n{code}\n}})\n"
        "cat(toJSON(result, digits = I(17), auto_unbox = TRUE))"
    )
    done = subprocess.run(
        [program("Rscript"), "-e", script], input=json.dumps(data), capture_output=True, text=True
    )
    if done.returncode == 42:
        missing(f"R lacks one of jsonlite, {', '.join(packages)}")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
