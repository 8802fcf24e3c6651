import os
import subprocess
import sys

CALLEE = "from grids.support.compilation import subroutine\n\n@subroutine\ndef factor():\n    return {}\n"
CALLER = """from callee import factor
from grids.support.compilation import compiled

@compiled
def scaled(x):
    return factor() * x
"""
READ_ONLY = """import tempfile

def trial(dir, opened=tempfile.TemporaryFile):
    if dir.endswith({!r}):
        raise PermissionError
    return opened(dir=dir)

tempfile.TemporaryFile = trial
from caller import scaled
print(scaled(3), len(scaled.dispatcher.stats.cache_hits))
"""


def start(folder, argument, compiles=True, **environment):
    code = "from grids.support.compilation import expect_much_work; expect_much_work(); " * compiles
    code += f"from caller import scaled; print(scaled({argument}), len(scaled.dispatcher.stats.cache_hits))"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""} | environment
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate(timeout=120)[0].split()


def write(folder, factor):
    (folder / "callee.py").write_text(CALLEE.format(factor))
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER)


def test_two_first_runs_at_once_each_find_their_own_code_later(tmp_path):
    write(tmp_path, 2)
    assert [output(run) for run in [start(tmp_path, 3), start(tmp_path, 1.5)]] == [["6", "0"], ["3.0", "0"]]
    assert [output(run) for run in [start(tmp_path, 3), start(tmp_path, 1.5)]] == [["6", "1"], ["3.0", "1"]]


def test_a_change_in_a_called_file_is_noticed(tmp_path):
    write(tmp_path, 2)
    assert output(start(tmp_path, 3)) == ["6", "0"]
    write(tmp_path, 5)
    assert output(start(tmp_path, 3)) == ["15", "0"]


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    write(tmp_path, 2)
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file where the folder would go stops root as well")
    assert output(start(tmp_path, 3, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))) == ["6", "0"]


def test_a_constant_from_another_folder_of_the_package_is_noticed(tmp_path):
    inner = tmp_path / "outer" / "inner"
    inner.mkdir(parents=True)
    (inner.parent / "__init__.py").touch()
    (inner / "__init__.py").write_text(CALLER.replace("callee", "outer.layout").replace("factor()", "factor"))
    (tmp_path / "caller.py").write_text("from outer.inner import scaled\n")
    for factor, expected in ((2, "6"), (50, "150")):
        (inner.parent / "layout.py").write_text(f"factor = {factor}  # compiled in by numba\n")
        assert output(start(tmp_path, 3)) == [expected, "0"]


def test_a_damaged_cache_is_compiled_once_more_and_then_used(tmp_path):
    write(tmp_path, 2)
    assert output(start(tmp_path, 3)) == ["6", "0"]
    (cached,) = (tmp_path / "__pycache__").iterdir()
    sound = cached.read_bytes()
    middle = len(sound) // 2
    for damaged in (sound[:middle], sound[:middle] + b"\xff" * 64 + sound[middle + 64 :]):
        cached.write_bytes(damaged)
        assert output(start(tmp_path, 3)) == ["6", "0"]
    assert output(start(tmp_path, 3)) == ["6", "1"]


def test_an_upgrade_under_a_running_process_leaves_no_old_code_for_the_new_version(tmp_path):
    write(tmp_path, 2)
    upgrade = f"open('callee.py', 'w').write({CALLEE.format(5)!r}) and 3"
    assert output(start(tmp_path, upgrade)) == ["6", "0"]
    assert output(start(tmp_path, 3)) == ["15", "0"]


def test_an_upgrade_between_two_imports_leaves_no_new_code_for_the_old_version(tmp_path):
    write(tmp_path, 2)
    late = "from grids.support.compilation import compiled\n\n@compiled\ndef one():\n    return {}\n"
    (tmp_path / "late.py").write_text(late.format(1))
    upgrade = f"open('late.py', 'w').write({late.format(10)!r}) and __import__('late').one()"
    assert output(start(tmp_path, upgrade))[0] == "20"
    (tmp_path / "late.py").write_text(late.format(1))
    assert output(start(tmp_path, "__import__('late').one()"))[0] == "2"


def test_a_little_work_compiles_nothing_but_loads_what_is_there(tmp_path):
    write(tmp_path, 2)
    assert output(start(tmp_path, 3, compiles=False)) == ["6", "0"]
    assert not list(tmp_path.rglob("*.nbc"))
    assert output(start(tmp_path, 3)) == ["6", "0"]
    assert output(start(tmp_path, 3, compiles=False)) == ["6", "1"]


def test_a_read_only_install_uses_the_cache_that_it_has(tmp_path):
    write(tmp_path, 2)
    assert output(start(tmp_path, 3)) == ["6", "0"]
    # Root may write anywhere, so numba's own trial of a folder is made to fail: in the install, or in all.
    for read_only in ("__pycache__", ""):
        (tmp_path / "caller_only.py").write_text(READ_ONLY.format(read_only))
        command = [sys.executable, "-B", "caller_only.py"]
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}
        assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split() == [
            "6",
            "1",
        ]
