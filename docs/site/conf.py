"""Sphinx's settings. The sources are the README, docs/ and derivations/, where they lie."""

import os
import re
import shutil
import sys
from pathlib import Path

from sphinx.util.logging import getLogger

import fpsolve

sys.path.insert(0, str(HERE := Path(__file__).parent))

project, release = "fpsolve", fpsolve.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.*", "docs/reference/*.rst", "derivations/*.md"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_nb",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
    "notation",
]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: "born" must stay as it is typed

os.environ.pop("MPLBACKEND", None)  # or the tutorial would lose its figures
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = nb_execution_show_tb = True
nb_execution_timeout = 600
nb_output_stderr = "error"  # a warning that the tutorial does not explain

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
templates_path = [str(HERE / "templates")]
# On macOS and Windows, the pages of Fit and fit would be one file.
autosummary_filename_map = {f"fpsolve.{x}": f"fpsolve.{x}-class" for x in ("Estimate", "Fit")}
napoleon_use_ivar = True
viewcode_follow_imported_members = True

html_theme, html_title = "furo", "fpsolve"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"


def add_contents(app, page, source):
    """The sidebar is kept out of the pages, which must read well as plain Markdown."""
    if page == root_doc:
        source[0] += "\n" + (HERE / "contents.md").read_text(encoding="utf-8")
    elif page == "derivations/README":
        pages = "\n".join(re.findall(r"\]\((\w+)\.md\)", source[0]))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def trim_doctests(app, page, source):
    """A doctest needs an empty line before the closing fence, and a reader does not."""
    source[0] = re.sub(r"^(```pycon\n.*?)\n+```$", r"\1\n```", source[0], flags=re.M | re.S)


def check_reference(app, env):
    listed = env.domains["py"].objects
    for module in fpsolve, fpsolve.chain, fpsolve.exact, fpsolve.plot, fpsolve.theory:
        for name in module.__all__:
            if callable(getattr(module, name)) and f"{module.__name__}.{name}" not in listed:
                getLogger(__name__).warning(f"docs/reference.rst lacks {module.__name__}.{name}")


def add_index(app, error):
    if not error:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", trim_doctests)
    app.connect("env-check-consistency", check_reference)
    app.connect("build-finished", add_index)
