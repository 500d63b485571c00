"""What only Prometheus 3 sends, in the replies that the paging recipe saves.

The replies are written after its API's layout. No server recorded them.
"""

import json

import pytest

from support import cli

NUMBERS = {"metric": {"job": "gauge"}, "values": [[1767571200 + n, str(n % 3)] for n in range(20)]}
HISTOGRAM = {"count": "2", "sum": "0.003", "buckets": [[0, "0.001", "0.002", "2"]]}
HISTOGRAMS = {"metric": {"job": "server"}, "histograms": [[1767571200, HISTOGRAM]]}
INFO = "PromQL info: metric might not be a counter"


@pytest.mark.parametrize(
    ("result", "more", "code", "words"),
    [
        ([NUMBERS], {"infos": [INFO]}, 0, f"Note: Prometheus says '{INFO}'"),
        ([NUMBERS, HISTOGRAMS], {}, 0, "native histograms in 1 series are left out"),
        ([HISTOGRAMS], {}, 2, "holds only native histograms"),
    ],
)
def test_a_scheduled_run_says_what_else_a_reply_holds(here, result, more, code, words):
    reply = {"status": "success", "data": {"resultType": "matrix", "result": result}} | more
    (here / "reply").write_text(json.dumps(reply))
    said = cli("detect", "reply", "--state", "state", "--newer", "--json", code=code).stderr
    assert words in said
    assert ("20 observations" in said) == (here / "state").exists() == (code == 0)
