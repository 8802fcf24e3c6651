"""`run.py` must say what is wrong on a Python that cannot install the project."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RUN = Path(__file__).parents[1] / "run.py"


def run_after(setup, folder):
    shutil.copy(RUN, folder)
    (folder / "pyproject.toml").touch()
    code = f"import runpy, sys; {setup}; runpy.run_path('run.py', run_name='__main__')"
    return subprocess.run([sys.executable, "-c", code, "echo"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        ("sys.version_info = (3, 8, 10)", "Python 3.11 or later, and this is 3.8"),
        ("sys.modules['ensurepip'] = None", f"python3.{sys.version_info.minor}-venv"),
    ],
)
def test_an_unfit_python_is_told_what_it_lacks(setup, message, tmp_path):
    outcome = run_after(setup, tmp_path)
    assert outcome.returncode == 1
    assert message in outcome.stderr.splitlines()[-1]
    assert not (tmp_path / ".venv").exists()


def test_old_pythons_can_read_it():
    tree = ast.parse(RUN.read_text(), feature_version=(3, 4))
    assert not any(
        isinstance(node, ast.JoinedStr) or getattr(node, "annotation", None) for node in ast.walk(tree)
    )


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for pip is a shell script")
def test_pips_progress_is_shown_but_not_in_the_commands_output(tmp_path):
    programs = tmp_path / ".venv" / "bin"
    programs.mkdir(parents=True)
    (programs / "pip").touch()
    (programs / "python").write_text("#!/bin/sh\necho Collecting numpy\n")
    (programs / "python").chmod(0o755)
    outcome = run_after("pass", tmp_path)
    assert "Collecting numpy" in outcome.stderr
    assert (outcome.returncode, outcome.stdout) == (0, "\n")
