"""The manual is true: its examples run and print what it shows, and its links lead somewhere.

docs/how-to/contributing.md says how a page marks its examples.
"""

import doctest
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pytest

from tests.launch import ROOT, launch

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(?P<language>\w*)(?: title="(?P<file>[^"]+)")?\n(?P<text>.*?)^```$', re.DOTALL | re.MULTILINE)
END_OF_BLOCK = "@end of block@"
# How to run a page's blocks as one program, and to mark where each one's output ends.
# Shell blocks go first, since they make the files that the Python ones read.
LANGUAGES = {
    "sh": (["bash", "-euo", "pipefail"], f"echo {END_OF_BLOCK}\n"),
    "python": ([sys.executable], f"print({END_OF_BLOCK!r}, flush=True)\n"),
}


class Example(NamedTuple):
    language: str
    line: int
    source: str
    shown: str | None


def examples_in(markdown):
    fences = list(FENCE.finditer(markdown))
    for fence, following in zip(fences, [*fences[1:], None], strict=False):
        if fence["language"] in LANGUAGES and not fence["file"]:
            is_next = following and not markdown[fence.end() : following.start()].strip()
            is_output = is_next and following["language"] == "text" and not following["file"]
            line = markdown.count("\n", 0, fence.start()) + 1
            yield Example(fence["language"], line, fence["text"], following["text"] if is_output else None)


def wrong_outputs(markdown, folder):
    """Runs a page in the folder, and describes each output that is not as shown."""
    for fence in FENCE.finditer(markdown):
        if fence["file"]:
            (folder / fence["file"]).write_text(fence["text"])
    for language, (program, mark) in LANGUAGES.items():
        examples = [example for example in examples_in(markdown) if example.language == language]
        if not examples:
            continue
        done = launch(*program, "-c", "".join(example.source + mark for example in examples), cwd=folder)
        outputs = done.stdout.split(END_OF_BLOCK + "\n")[:-1]
        for example, printed in zip(examples, outputs, strict=True):
            if example.shown is not None and not matches(example.shown, printed):
                yield f"The block at line {example.line} prints\n{printed}but the page shows\n{example.shown}"


def matches(shown, printed):
    return doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def runs(request, tmp_path_factory):
    """The selected pages, run two at a time: most of the time goes into starting Python, on one core."""
    tests = [item for item in request.session.items if item.name.startswith("test_examples_print_what_is_shown[")]
    with ThreadPoolExecutor(2) as pool:
        yield {
            page: pool.submit(list, wrong_outputs(page.read_text(), tmp_path_factory.mktemp(page.stem)))
            for page in (test.callspec.params["page"] for test in tests)
        }


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples_in(page.read_text()))], ids=name_of)
def test_examples_print_what_is_shown(page, runs):
    wrong = runs[page].result()
    assert not wrong, "\n".join(wrong)


def test_a_wrong_output_is_noticed(tmp_path):
    page = (
        '```text title="answer"\n42 in 0.3 s\n```\n'
        "```sh\ncat answer\n```\n\n```text\n42 in ... s\n```\n"
        "```sh\ncat answer\n```\n\n```text\n43 in ... s\n```\n"
        "```python\nx = 6\n```\nNo output:\n```text\n6\n```\n"
        "```python\nprint(x * 7)\nprint('more')\n```\n```text\n42\n```\n"
    )
    assert [wrong.split()[4] for wrong in wrong_outputs(page, tmp_path)] == ["11", "25"]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), f"{name_of(page)} links to {path}"
        assert not anchor or anchor in anchors(target), f"{name_of(page)} links to {path}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    unlisted = [name_of(page) for page in PAGES if f"]({name_of(page)})" not in readme]
    assert unlisted == ["README.md", "docs/index.md"]
