"""Sphinx's settings. Build the site with ``sphinx-build -W docs build/site``."""

import re
from pathlib import Path

import weightkit

project = "weightkit"
release = weightkit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 4
autodoc_typehints = "none"  # the docstrings give types with their shapes
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_google_docstring = False
# A type such as "array of shape (n_members,)" is prose, and not a list of names to link.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

_DOCS = Path(__file__).parent


def _adapt_links(app, name, source):
    """The pages are written to be read in the repository. Here the README is the front page."""
    if name == "index":
        readme = (_DOCS.parent / "README.md").read_text(encoding="utf-8")
        readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
        source[0] = f"{readme}\n{source[0]}"
    text = source[0].replace("](../README.md", "](index.md")
    # The rest of the repository is not part of the site, so a link to it becomes its text.
    source[0] = re.sub(r"\[([^\]]+)\]\(\.\./[^)]*\)", r"\1", text)


def _skip_routing(app, what, name, member, skip, options):
    """scikit-learn adds these methods to every estimator, and documents them itself."""
    return True if re.fullmatch(r"set_\w+_request", name) else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_routing)
    app.connect("source-read", _adapt_links)
