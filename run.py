"""Run one of the project's commands in `.venv`, making that first if need be.

python3 run.py nicolson price examples/book.csv
python3 run.py pytest
"""

# Any Python may start this file, so it keeps to syntax that they all can read: no f-strings or annotations.
# ruff: noqa: UP032, UP036

import sys

if sys.version_info < (3, 11):
    sys.exit("Nicolson needs Python 3.11 or later, and this is {}.{}.".format(*sys.version_info))

import hashlib
import os
import subprocess
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
NO_ENSUREPIP = (
    "This Python has no ensurepip, and so cannot set up .venv. "
    "On Debian or Ubuntu, install the package python{}.{}-venv, and run this again."
)


def make_environment():
    if find_spec("ensurepip") is None:
        sys.exit(NO_ENSUREPIP.format(*sys.version_info))
    import venv

    venv.create(ENVIRONMENT, with_pip=True)


def install(extras):
    """Install the project with these extras, unless that was done for today's `pyproject.toml`."""
    stamp = ENVIRONMENT / ("installed" + extras)
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    sys.stderr.write("Installing nicolson{} into {}. This can take minutes.\n".format(extras, ENVIRONMENT))
    if not any(PROGRAMS.glob("pip*")):
        make_environment()
    pip = [PROGRAMS / "python", "-m", "pip", "install", "--editable", str(ROOT) + extras]
    # Pip's progress goes to stderr, since the command's own output may be going to a file.
    if subprocess.call(pip, stdout=sys.stderr):
        sys.exit("The installation failed. Pip gives the reason above.")
    stamp.write_text(wanted)


def main(arguments):
    if not arguments:
        sys.exit(__doc__)
    install("" if arguments[0] == "nicolson" else "[test,lint,docs]")
    os.environ["PATH"] = str(PROGRAMS) + os.pathsep + os.environ.get("PATH", "")
    if os.name == "nt":
        arguments[0] = PROGRAMS / arguments[0]
        sys.exit(subprocess.call(arguments))
    os.execvp(arguments[0], arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
