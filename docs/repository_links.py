"""A MkDocs hook that makes links out of docs/ work on the site.

In the repository, `../examples/ghz.py` is a file. For the site, each file or folder that a page links to in this way
becomes a page under repository/ that shows its text.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
LINK_OUT = re.compile(r"\]\(\.\./([^)#\s]+)[^)\s]*\)")
LANGUAGES = {".py": "python", ".sbatch": "bash", ".md": "markdown"}


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Adds the pages. A link to a missing file gets none, so MkDocs reports it."""
    paths = {
        posixpath.normpath(path)
        for file in files.documentation_pages()
        for path in LINK_OUT.findall(file.content_string)
    }
    for path in sorted(paths):
        if (ROOT / path).exists():
            files.append(File.generated(config, _page_for(path), content=_listing(path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Points the links at those pages."""
    if page.file.generated_by:
        return markdown
    return LINK_OUT.sub(lambda link: f"]({_page_for(link[1])})", markdown)


def _page_for(path: str) -> str:
    # MkDocs leaves out names that begin with a dot.
    return f"repository/{posixpath.normpath(path).lstrip('.')}.md"


def _listing(path: str) -> str:
    target = ROOT / path
    if target.is_file():
        return f"# {path}\n\n{_fenced(target)}"
    files = sorted(file for file in target.iterdir() if file.suffix in LANGUAGES)
    return f"# {path}/\n" + "".join(f"\n## {file.name}\n\n{_fenced(file)}" for file in files)


def _fenced(file: Path) -> str:
    return f"````{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text(encoding='utf-8')}````\n"
