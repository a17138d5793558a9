"""How Sphinx builds the manual into a site: python run.py docs"""

from raise_infer.version import __version__

project, release = "raise-infer", __version__
author = copyright = "The raise-infer developers"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["deflist", "html_image"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"


def setup(app):
    """The README's picture has its path from the top of the checkout, and MyST does not mend that in HTML."""

    def mend(app, path, parent, content):
        content[0] = content[0].replace('src="docs/', 'src="')

    app.connect("include-read", mend)
