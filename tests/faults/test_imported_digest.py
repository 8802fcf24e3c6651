"""A cluster compares the code that its processes run, whatever has since been written to their disks."""

import os
import shutil
import subprocess
import sys

from grids.support.sources import HOME
from nicolson.books.workers import source_digest

UPGRADE = "print('# newer', file=open('pde/market.py', 'a'), flush=True)"
IMPORT = "from nicolson.books.workers import source_digest"


def test_a_workers_digest_is_that_of_the_code_it_imported(tmp_path):
    for package in ("grids", "boundary", "pde", "validation", "nicolson"):
        shutil.copytree(HOME / package, tmp_path / package, ignore=shutil.ignore_patterns("*.nbc"))

    def digest_after(*steps):
        command = [sys.executable, "-c", "; ".join([*steps, "print(source_digest())"])]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert digest_after(IMPORT, UPGRADE) == source_digest()
    assert digest_after("import pde.market", UPGRADE, IMPORT).startswith("two versions")
