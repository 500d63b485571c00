"""Every link within the repository leads somewhere, as GitHub would render it."""

import posixpath
import re
import subprocess
import unicodedata
from html.parser import HTMLParser
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from support import ROOT

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
CODE = (".py", ".toml", ".yaml", ".yml", ".cff", "Makefile", ".ci/run")
MENTION = re.compile(r"(?<![\w/])docs/[\w-]+\.md(?:#[\w-]+)?")


class Page(HTMLParser):
    """The links and the anchors of a Markdown text, read from the HTML that it becomes."""

    def __init__(self, text):
        super().__init__()
        self.links, self.anchors, self._heading = [], set(), ""
        self.feed(MARKDOWN.render(text))

    def handle_starttag(self, tag, attrs):
        self.links += [value for name, value in attrs if name in ("href", "src")]
        self.anchors |= {value for name, value in attrs if name in ("id", "name")}
        if tag in HEADINGS:
            self._heading = ""

    def handle_data(self, data):
        self._heading += data

    def handle_endtag(self, tag):
        if tag in HEADINGS:
            anchor = first = anchor_of(self._heading)
            repeats = 0
            while anchor in self.anchors:
                repeats += 1
                anchor = f"{first}-{repeats}"
            self.anchors.add(anchor)


def anchor_of(heading):
    """GitHub keeps letters, digits, marks, `_` and `-`, and turns each space into a hyphen."""

    def is_kept(character):
        category = unicodedata.category(character)
        return character in " -" or category[0] in "LM" or category in ("Nd", "Nl", "Pc")

    return "".join(filter(is_kept, heading.strip().lower())).replace(" ", "-")


class Repository:
    """The files that git has or would add. A link to an ignored file would break in a clone."""

    def __init__(self, root):
        command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        listed = subprocess.check_output(command, cwd=root, encoding="utf-8").split("\0")
        self.root = root
        self.files = {name for name in listed if (root / name).is_file()}
        self.folders = {str(up) for name in self.files for up in PurePosixPath(name).parents}
        self.pages = {name: Page(self.text(name)) for name in self.files if name.endswith(".md")}

    def text(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def targets(self, name):
        """Each relative link of a page, with the file and the anchor to which it points."""
        for link in self.pages[name].links:
            parts = urlsplit(link)
            if not (parts.scheme or parts.netloc):
                path = posixpath.join(posixpath.dirname(name), unquote(parts.path))
                target = posixpath.normpath(path).lstrip("/") if parts.path else name
                yield link, target, unquote(parts.fragment)

    def has(self, target, anchor):
        if target in self.pages and anchor:
            return anchor in self.pages[target].anchors
        return target in self.files or target in self.folders

    def broken_links(self):
        return [
            f"{name}: {link}"
            for name in sorted(self.pages)
            for link, target, anchor in self.targets(name)
            if not self.has(target, anchor)
        ]

    def broken_mentions(self):
        """The pages and anchors that code names, and that do not exist."""
        own = Path(__file__).relative_to(ROOT).as_posix()  # whose examples are meant to be broken
        return [
            f"{name}: {mention}"
            for name in sorted(self.files - {own})
            if name.endswith(CODE)
            for mention in MENTION.findall(self.text(name))
            if not self.has(*mention.partition("#")[::2])
        ]

    def unreachable_pages(self):
        """The pages in docs/ to which no chain of links leads from the README."""
        reached, waiting = set(), ["README.md"]
        while waiting:
            if (name := waiting.pop()) in self.pages and name not in reached:
                reached.add(name)
                waiting += [target for _, target, _ in self.targets(name)]
        return sorted(name for name in self.pages.keys() - reached if name.startswith("docs/"))


@pytest.fixture(scope="module")
def repository():
    return Repository(ROOT)


def test_every_link_image_and_anchor_resolves(repository):
    assert "README.md" in repository.pages
    assert repository.broken_links() == []


def test_every_page_that_code_mentions_exists(repository):
    assert repository.broken_mentions() == []


def test_every_page_is_reachable_from_the_readme(repository):
    assert repository.unreachable_pages() == []


def test_the_checks_find_what_is_broken_and_nothing_else(tmp_path):
    files = {
        "README.md": """# Top
[fine](docs/a.md#the---arl-flag-10--more), [again](docs/a.md#twice-1), [here](#top), [in](docs/),
[away](https://example.org/x#y), `[code](none.md)`, [own](docs/a.md#by-hand), [root](/Makefile)

[no file](docs/none.md), [no anchor](docs/a.md#comment), [thrice](docs/a.md#twice-2), [x][label]

| ![ignored](ignored.png) | [wrong case](docs/A.md) |
|---|---|

<img src="none.png"
     alt="A figure">

[label]: #bottom
""",
        "docs/a.md": "# The `--arl` flag: 10⁶ & *more*\n## Twice\n## Twice\n"
        '```sh\n# comment\n```\n<a id="by-hand"></a>\n\n[next](b.md), [up](../README.md#top)',
        "docs/b.md": "Reached in two steps.",
        "docs/orphan.md": "[itself](orphan.md)",
        "Makefile": "# See docs/a.md#twice, docs/a.md#once and docs/gone.md.",
        ".gitignore": "ignored.png",
        "ignored.png": "",
    }
    (tmp_path / "docs").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    small = Repository(tmp_path)
    assert [fault.removeprefix("README.md: ") for fault in small.broken_links()] == [
        "docs/none.md",
        "docs/a.md#comment",
        "docs/a.md#twice-2",
        "#bottom",
        "ignored.png",
        "docs/A.md",
        "none.png",
    ]
    assert small.broken_mentions() == ["Makefile: docs/a.md#once", "Makefile: docs/gone.md"]
    assert small.unreachable_pages() == ["docs/orphan.md"]
