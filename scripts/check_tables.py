"""Compile every kind of LaTeX table that the studies write: check_tables.py FOLDER

It needs pdflatex and the package booktabs. It prints the width of each table, leaves them all in
FOLDER/tables.pdf to be looked at, and fails if one is wider than the text.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from cusumx.studies.report.latex import TEXT_WIDTH
from cusumx.studies.report.latex_text import words

ROOT = Path(__file__).parents[1]
DETECTOR = f"--detector {shlex.quote(str(ROOT / 'examples/rivals/mann_whitney.py'))}:MannWhitney"
CHANGES = "'post={dist: normal, mean: 0.5},{dist: t, df: 5}'"
COMMANDS = (
    "run rival-bets --threshold 100",
    "validity --sims 300",
    "validity rival-bets --sims 300 --set procedure=ville --set threshold=20",
    "calibrate two-sided --sims 300",
    "bound bernoulli-bound --sims 300",
    "efficiency wrong-model --sims 300 --arl 100 --arl 10000 --n0 100 --n0 1000",
    "efficiency correlated --sims 300 --arl 100 --arl 300 --n0 50 --n0 200",
    "power rival-bets --sims 300 --false-alarm 0.3 --set n0=100",
    "power wrong-model --sims 300 --threshold 1e6",
    f"power wrong-model --sims 300 --false-alarm 0.3 --false-alarm-by change {DETECTOR} "
    "--set n0=30 --set n1=30",
    "run gauss-mean --set seed=1,2",
    "validity gauss-mean --sims 300 --set post.mean=0.1,3.2",
    "calibrate gauss-mean --set arl=100,1e9 --set procedure=cusum,sr",
    f"bound gauss-mean --sims 300 --set n0=100,10000 --set {CHANGES}",
    "efficiency gauss-mean --sims 300 --arl 100 --arl 1000 "
    "--set post.mean=0.1,0.5 --set n0=100,1000",
    "power decay --sims 300 --false-alarm 0.3 --set n0=30,100 --set n1=100",
)


def compiled_widths(
    sources: list[str], folder: Path, titles: list[str] | None = None
) -> list[float]:
    """The width in points of each piece of LaTeX, which is set in `folder`/tables.pdf."""
    lines = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    for source, title in zip(sources, titles or [""] * len(sources), strict=True):
        lines.append(rf"\sbox0{{{source}}}\typeout{{WIDTH \the\wd0}}")
        lines.append(rf"\noindent\parbox{{\textwidth}}{{\raggedright\small {words(title).source}")
        lines.append(r"\par\smallskip\hrule\medskip\usebox0}\par\bigskip\bigskip")
    (folder / "tables.tex").write_text("\n".join([*lines, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RuntimeError(f"pdflatex failed:\n{done.stdout[-2000:]}")
    return [float(width) for width in re.findall(r"WIDTH ([\d.]+)pt", done.stdout)]


def main(folder: Path) -> None:
    if not shutil.which("pdflatex"):
        sys.exit("This needs pdflatex. On Debian: apt-get install texlive-latex-recommended")
    sources = []
    for number, command in enumerate(COMMANDS, 1):
        out = folder / str(number)
        arguments = [*shlex.split(command), "--latex", "--out", str(out)]
        subprocess.run(
            [sys.executable, "-m", "cusumx", *arguments], check=True, capture_output=True
        )
        (table,) = out.rglob("*.tex")
        sources.append(table.read_text(encoding="utf-8") + r"\unskip")
    titles = [command.replace(str(ROOT), ".") for command in COMMANDS]
    widths = compiled_widths(sources, folder, titles)
    for title, width in zip(titles, widths, strict=True):
        print(f"{width:4.0f} pt  cusumx {title}")
    print(f"The pages are in {folder / 'tables.pdf'}")
    if max(widths) > TEXT_WIDTH:
        sys.exit(f"A table is wider than {TEXT_WIDTH:g} pt.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
