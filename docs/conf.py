"""The manual as a site: sphinx-build -W docs build/site."""

import survfit

project, release = "survfit", survfit.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
default_role = "py:obj"  # a name in backticks links to its page, if it has one
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
templates_path = exclude_patterns = ["_templates"]

html_theme, html_title = "pydata_sphinx_theme", "survfit"
html_show_copyright = html_show_sourcelink = False

autodoc_typehints = "none"  # the docstrings give them in words
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
