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
html_theme_options = {"page_width": "1150px"}
