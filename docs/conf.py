"""Build the manual with: sphinx-build -W docs docs/_build"""

from fsvar_stats import __version__ as release

project = "fsvar_stats"
version = release
copyright = "2026, the fsvar_stats developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False
toc_object_entries_show_parents = "hide"
templates_path = ["_templates"]
html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_theme_options = {
    "navbar_center": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
html_sidebars = {"**": ["contents"]}
html_static_path = ["_static"]
html_css_files = ["manual.css"]


def hide_constructors(app, what, name, *rest):
    """Users never construct a result, so its class shows no arguments."""
    if what == "class" and name.startswith("fsvar_stats.results."):
        return "", None
    return None


def setup(app):
    app.connect("autodoc-process-signature", hide_constructors)
