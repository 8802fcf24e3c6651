"""The manual as a site: `python3 run.py sphinx-build -W docs build/site`."""

import os
import re
from inspect import isfunction
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring
from sphinx.writers.html5 import HTML5Translator

import nicolson

project = "Nicolson"
release = nicolson.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False

default_role = "literal"  # the docstrings mark code with single backticks, as Markdown does
# The solver calls the members with these names; users neither call nor write them.
PLUMBING = """
    among checking domain_of dynamics explored factors fill finite_powers last_expiry local_table log_moments
    lowered may_be_unstable mesh_of moment overshoot own_mesh partial_moments simplified smooth_length
    sudden_rises time_mesh variance_left work
"""
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

# Arguments that share a description stay on one line.
SECTIONS = Config(napoleon_use_param=False, napoleon_use_ivar=True)

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["math.css"]
html_css_files = ["math.css"]

DOCS = Path(__file__).resolve().parent
# These files stand where a code host shows them. Each takes the place of the page here that points to it.
PAGE_OF = {
    DOCS.parent / "README.md": "index",
    DOCS.parent / "CHANGELOG.md": "changelog",
    DOCS.parent / "examples" / "README.md": "examples",
}


def with_site_links(text: str, folder: Path) -> str:
    """Make links that lead from `folder` lead from the site's pages."""

    def relinked(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if target in PAGE_OF:
            return f"]({PAGE_OF[target]}.md"
        return "](" + Path(os.path.relpath(target, DOCS)).as_posix()

    return re.sub(r"\]\((?!http)([^)#\s]+)", relinked, text)


def read_page(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = with_site_links(source[0], DOCS)
    for path, name in PAGE_OF.items():
        if name == page:
            app.env.note_dependency(path)
            contents = re.findall(r"(?s)```\{toctree\}.*?```", source[0])
            text = with_site_links(path.read_text(encoding="utf-8"), path.parent)
            source[0] = "\n\n".join([text, *contents])


def as_restructured_text(piece: re.Match[str]) -> str:
    """To reStructuredText the bars of |x| mark a substitution, and code cannot have a plural's s."""
    if piece["code"] is None:
        return r"\|"
    if piece["plural"]:
        return piece["code"] + r"\ s"
    return piece["code"]


def read_docstring(app: Sphinx, kind: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    if kind != "property":  # Napoleon would take the words before its first colon for a type
        lines[:] = GoogleDocstring(lines, SECTIONS).lines()
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = re.sub(r"(?P<code>`[^`]+`)(?P<plural>s\b)?|\|", as_restructured_text, line)


def is_plumbing(app: Sphinx, kind: str, name: str, member: object, skip: bool, options: object) -> bool:
    """A contract's methods and properties are for the solver too."""
    if name in PLUMBING.split():
        return True
    function = getattr(member, "fget", member)
    return skip or (isfunction(function) and function.__module__.startswith("pde.contracts"))


def hide_constructor(app: Sphinx, kind: str, name: str, *details: object) -> tuple[str, None] | None:
    """Users are handed these, and never make them."""
    if name in ("nicolson.FreeBoundary", "nicolson.Result", "nicolson.Surface"):
        return "", None
    return None


def write_mathml(page: HTML5Translator, formula: nodes.Element) -> None:
    """Browsers typeset MathML themselves, whereas MathJax would have to be fetched by each reader."""
    is_block = isinstance(formula, nodes.math_block)
    tex = re.sub(r"frac(\d)(\d)", r"frac{\1}{\2}", formula.astext().strip())  # docutils would read twelve
    mathml = tex2mathml(tex, as_block=is_block)
    page.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", read_page)
    app.connect("autodoc-process-docstring", read_docstring)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-skip-member", is_plumbing)
