"""Run every benchmark, each in a process of its own, and print one table."""

import subprocess
import sys

BENCHMARKS = (
    "statistics",
    "sweeps",
    "flood",
    "forecasts",
    "ingest",
    "largest_import",
    "corrections",
    "file_memory",
    "regression",
    "compliance",
)

print("| what | figure | target | measured |\n| --- | --- | --- | --- |", flush=True)
failed = [
    name
    for name in BENCHMARKS
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode
]
sys.exit(f"These could not run: {', '.join(failed)}" if failed else 0)
