"""The manual's code runs and shows true values, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

from nicolson.cli import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "examples" / "README.md"], ids=lambda page: page.stem
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def programs(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL))


def commands(page):
    """Those that need no server, and no file of the reader's own."""
    lines = re.findall(r"(?m)^    nicolson ([a-z].*)$", text_of(page))
    return [line for line in lines if not re.search(r"(?<!examples/)\b(book|chain)\.\w+|--scheduler", line)]


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("page", [page for page in PAGES if programs(page)], ids=lambda page: page.stem)
def test_a_page_runs_and_gives_the_values_that_it_shows(page, beside_the_examples, capsys):
    # A line such as `result.value  # 3.4713` is held to the digits that it shows.
    shown = r"(?m)^([a-z][^#=\n]*?(?:\([^#\n]*\))?[\w.* ]*)  # (-?\d+\.(\d+))(?:$| )"
    checked = re.sub(
        shown,
        lambda line: f"assert abs({line[1]} - {line[2]}) < 1e-{len(line[3])}, {line[0]!r}  # ",
        programs(page),
    )
    exec(checked, {"__name__": "__main__"})

    def values(table):
        return [float(value) for value in re.findall(r"(?m)^[ a-z-]*\d+ +\d+ +(\d\.\d+) ", table)]

    assert values(capsys.readouterr().out) == pytest.approx(values(text_of(page)), abs=1e-6)


@pytest.mark.parametrize("command", [command for page in PAGES for command in commands(page)])
def test_a_command_succeeds(command, beside_the_examples):
    with pytest.raises(SystemExit) as stop:
        run(shlex.split(command, comments=True))
    assert stop.value.code == command.startswith("implied")  # some of the chain's quotes fix no volatility


def test_the_index_of_examples_lists_each():
    index = text_of(ROOT / "examples" / "README.md")
    assert [path.name for path in ROOT.glob("examples/*.py") if f"({path.name})" not in index] == []


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", text_of(target))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
