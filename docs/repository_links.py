"""A MkDocs hook that makes links out of docs/ work on the site.

In the repository, `../../examples/ghz.py` is a file. For the site, each file or folder outside docs/ that a page links
to becomes a page under repository/ that shows its text.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
LINK_UP = re.compile(r"\]\((\.\./[^)#\s]+)[^)\s]*\)")
LANGUAGES = {".py": "python", ".sbatch": "bash", ".md": "markdown"}


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Adds the pages. A link to a missing file gets none, so MkDocs reports it."""
    paths = {
        path
        for file in files.documentation_pages()
        for link in LINK_UP.findall(file.content_string)
        if (path := _outside_path(file, link))
    }
    for path in sorted(paths):
        if (ROOT / path).exists():
            files.append(File.generated(config, _page_for(path), content=_listing(path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Points the links at those pages."""
    if page.file.generated_by:
        return markdown

    def pointed(link: re.Match[str]) -> str:
        path = _outside_path(page.file, link[1])
        return f"]({'../' * page.file.src_uri.count('/')}{_page_for(path)})" if path else link[0]

    return LINK_UP.sub(pointed, markdown)


def _outside_path(file: File, link: str) -> str | None:
    """From the top of the repository, or None for a link that stays inside docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(file.src_uri), link))
    return None if path.startswith("docs/") else path


def _page_for(path: str) -> str:
    # MkDocs leaves out names that begin with a dot.
    return f"repository/{path.lstrip('.')}.md"


def _listing(path: str) -> str:
    target = ROOT / path
    if target.is_file():
        return f"# {path}\n\n{_fenced(target)}"
    files = sorted(file for file in target.iterdir() if file.suffix in LANGUAGES)
    return f"# {path}/\n" + "".join(f"\n## {file.name}\n\n{_fenced(file)}" for file in files)


def _fenced(file: Path) -> str:
    return f"````{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text(encoding='utf-8')}````\n"
