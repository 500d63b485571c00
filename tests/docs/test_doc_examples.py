"""The script that checks the docs' examples passes a right page, and fails each wrong one."""

import os
import sys
from pathlib import Path

import pytest
from PIL import Image

from cusumx.cli import progress
from scripts import doc_examples

RIGHT = """
```csv title="data/x.csv"
a
1
```

- In a list:

  ```console
  $ cat data/x.csv \\
      | sort
  1
  a

  $ echo took 3 s; echo warning >&2
  took ... s
  warning
  $ cat > own.py <<END
  VALUE = 6
  END
  $ exit 3
  $ echo $?
  3
  ```

<!-- not run -->
```sh
false
```

```python
from own import VALUE
```

```pycon
>>> product = VALUE * 7
```

```pycon
>>> product
42
```
"""

WRONG = {
    "output": ("```console\n$ echo one\ntwo\n```", "-two\n+one"),
    "line left out": ("```console\n$ seq 2\n1\n```", "+2"),
    "spacing": ("```console\n$ echo 'a  b'\na b\n```", "+a  b"),
    "text beside an ellipsis": ("```console\n$ seq 3\n...\n4\n```", "-4"),
    "failing command": ("```console\n$ false | cat\n```", "exited with 1"),
    "exit code": ("```console\n$ exit 2\n$ echo $?\n3\n```", "-3\n+2"),
    "no command": ("```console\nsome output\n```", "must begin with"),
    "failing script": ("```sh\nfalse\ntrue\n```", "exited with 1"),
    "failing Python": ("```python\n1 / 0\n```", "ZeroDivisionError"),
    "doctest": ("```pycon\n>>> 1 + 1\n3\n```", "-3\n+2"),
    "doctest that raises": ("```pycon\n>>> unknown\n```", "NameError"),
    "Python that ends": ("```python\nimport os; os._exit(0)\n```", "Python ended"),
    "figure not drawn": ("<!-- from: a.png -->\n![A](a.png)", "No example wrote a.png"),
    "figure not kept": ("```sh\ntouch a.png\n```\n<!-- from: a.png -->\n![A](a.png)", "is missing"),
}


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path / "page.md"


def test_a_right_page_passes(page):
    page.write_text(RIGHT)
    assert doc_examples.main([str(page)]) == 0


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_page_fails_and_says_why(page, capsys, name):
    text, reason = WRONG[name]
    page.write_text(text)
    assert doc_examples.main([str(page)]) == 1
    assert reason in capsys.readouterr().out


def test_update_rewrites_outputs(page):
    page.write_text(RIGHT.replace("  1\n  a\n", "  old\n").replace("42\n", ""))
    assert doc_examples.main(["--update", str(page)]) == 0
    assert page.read_text() == RIGHT


def test_update_leaves_an_output_with_an_ellipsis_to_the_writer(page):
    page.write_text(text := WRONG["text beside an ellipsis"][0])
    assert doc_examples.main(["--update", str(page)]) == 1
    assert page.read_text() == text


def test_update_copies_a_figure_as_it_was_at_that_point_of_the_page(page):
    figure = '<!-- from: a.svg -->\n<img src="figures/b.svg" alt="B">\n'
    page.write_text(f"```sh\necho 1 > a.svg\n```\n{figure}```sh\necho 2 > a.svg\n```")
    assert doc_examples.main(["--update", str(page)]) == 0
    assert (page.parent / "figures/b.svg").read_text() == "1\n"


def test_update_makes_a_png_small(page):
    Image.new("RGBA", (2200, 800), "red").save(large := page.parent / "large.png")
    page.write_text(f"```sh\ncp {large} a.png\n```\n<!-- from: a.png -->\n![B](b.png)\n")
    assert doc_examples.main(["--update", str(page)]) == 0
    with Image.open(page.parent / "b.png") as small:
        assert (small.size, small.mode) == ((1100, 400), "P")


@pytest.mark.parametrize("unit", [" runs", " points"])
def test_lines_of_progress_are_not_compared(page, monkeypatch, capsys, unit):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    with progress.ProgressDisplay().part("gauss-mean: ARL 100", 20_000, unit) as advance:
        advance(1500)
    (line,) = capsys.readouterr().err.splitlines()
    page.write_text(f"```console\n$ echo a; echo '{line}' >&2; echo b\na\nb\n```")
    assert doc_examples.main([str(page)]) == 0
