"""Install the lowest versions that pyproject.toml allows, and run a short test on them.

    python3.11 .ci/lowest_versions.py

Run it when a bound changes. It uses a virtualenv of its own, which it removes.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Between them these use every dependency, and the last compiles every engine.
TESTS = (
    "tables/test_writing.py",
    "cli/test_nothing_is_lost.py",
    "cli/test_converge_and_plot_commands.py",
    "books/test_reading_books.py",
    "test_awkward_files.py",
    "test_implied_chain.py",
    "test_chain_layouts.py",
    "test_history_layouts.py",
    "test_times_of_day.py",
    "../grids/test_interpreting.py",
)


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        tools = ["hypothesis", "openpyxl", "pytest", "pytest-xdist"]
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", ROOT, *lowest, *tools]
        tests = [python, "-m", "pytest", "-n0", "-q", "--tb=short", *(f"tests/nicolson/{t}" for t in TESTS)]
        return subprocess.call(install) or subprocess.call(tests, cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
