"""Write tests/slow.txt from pytest's report of a whole run: list_slow_tests.py REPORT.xml

`make quick` leaves out the tests that are listed there. The quickest test functions are kept, for
as long as their times add up to less than the budget.
"""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

BUDGET = 25  # seconds of one core, which leaves time for starting and for loading compiled code
LIST = Path(__file__).parents[1] / "tests" / "slow.txt"


def main(report: str) -> None:
    seconds: Counter[str] = Counter()
    cases: Counter[str] = Counter()
    for case in ElementTree.parse(report).iter("testcase"):
        function = case.attrib["name"].partition("[")[0]
        name = f"{case.attrib['classname'].replace('.', '/')}.py::{function}"
        seconds[name] += float(case.attrib["time"])
        cases[name] += 1
    spent, slow = 0.0, []
    for name in sorted(seconds, key=lambda name: seconds[name] / cases[name] ** 0.5):
        spent += seconds[name]
        if spent > BUDGET:
            slow.append(name)
    LIST.write_text("".join(f"{name}\n" for name in sorted(slow)))


if __name__ == "__main__":
    main(*sys.argv[1:])
