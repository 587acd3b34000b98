"""What MkDocs must do so that pages which read on a git host also make a site that needs no other host."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
OUTSIDE = ("CITATION.cff", "notebooks/*.ipynb", "reports/README.md", "reports/figures/*")  # that the manual links to


def on_files(files, config):
    for path in sorted(path for pattern in OUTSIDE for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    """On the site, those files lie one level nearer than they do in the repository."""
    return re.sub(r"\]\(\.\./((?:\.\./)*(?:CITATION|notebooks/|reports/))", r"](\1", markdown)


def on_page_content(html, **_):
    """Formulas become MathML, which browsers typeset themselves."""

    def typeset(found):
        return convert(
            found[2].replace("&lt;", "<").replace("&gt;", ">"), display="block" if found[1] == "div" else "inline"
        )

    return re.sub(r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', typeset, html, flags=re.DOTALL)
