"""Run one of the project's commands in `.venv`, making that first if need be.

python3 run.py nicolson price examples/book.csv
python3 run.py pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def install(extras: str) -> None:
    """Install the project with these extras, unless that was done for today's `pyproject.toml`."""
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing nicolson{extras} into {ENVIRONMENT} ...", file=sys.stderr)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PROGRAMS / "python", "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}{extras}"]
    outcome = subprocess.run(pip, capture_output=True, text=True, check=False)
    if outcome.returncode:
        sys.exit(outcome.stdout + outcome.stderr)
    stamp.write_text(wanted)


def main(arguments: list[str]) -> None:
    if not arguments:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 - any Python may start this file
        sys.exit("Nicolson needs Python 3.11 or later.")
    install("" if arguments[0] == "nicolson" else "[test,lint]")
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if os.name == "nt":
        sys.exit(subprocess.call([PROGRAMS / arguments[0], *arguments[1:]]))
    os.execvp(arguments[0], arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
