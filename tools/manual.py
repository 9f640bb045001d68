"""Hooks for MkDocs. The manual's Markdown is written to read in the repository, and these fit it for the site."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
_LINK_OUT_OF_DOCS = re.compile(r"\]\(((?:\.\./)*)\.\./(?=notebooks/|models/)")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add the notebooks with their saved outputs, and the examples' READMEs."""
    for path in [*ROOT.glob("models/*/README.md"), ROOT / "notebooks" / "README.md"]:
        text = path.read_text(encoding="utf-8")
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), content=text))
    for path in ROOT.glob("notebooks/*.ipynb"):
        text, resources = MarkdownExporter().from_filename(str(path), {"output_files_dir": path.stem})
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=text))
        for name, picture in resources["outputs"].items():
            files.append(File.generated(config, f"notebooks/{name}", content=picture))
    return files


def on_page_markdown(markdown: str, page: Any, **unused: Any) -> str:
    """In the repository, notebooks and models stand beside the manual. On the site they are inside it."""
    markdown = markdown.replace(".ipynb)", ".md)")
    if page.file.src_uri.startswith("notebooks/"):
        return markdown.replace("](../docs/", "](../")
    return _LINK_OUT_OF_DOCS.sub(r"](\1", markdown)


def on_page_content(content: str, **unused: Any) -> str:
    """Browsers draw MathML themselves, so the site needs no script from the network."""
    return _EQUATION.sub(_as_mathml, content)


def _as_mathml(equation: re.Match[str]) -> str:
    tag, latex = equation.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
