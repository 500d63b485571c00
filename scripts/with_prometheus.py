"""Run the scheduled command of docs/monitoring.md against a real Prometheus on loopback.

It needs ``curl``, and ``prometheus`` 3 (it was run with 3.5). An exporter serves a gauge that
steps up.
"""

import json
import os
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

PAGE = Path(__file__).parents[1] / "docs" / "monitoring.md"
QUIET, RAISED, EVERY = 70, 25, 6  # seconds


class Exporter(BaseHTTPRequestHandler):
    level, noise = 20.0, random.Random(0)

    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(f"latency_ms {self.noise.gauss(self.level, 1)}\n".encode())

    def log_message(self, *_: object) -> None:
        pass


def scheduled_call(folder: str, port: int, query: str) -> subprocess.CompletedProcess:
    """One run of the documented command, which keeps its state in `folder`."""
    command = re.search(r"```sh\n([^`]*query_range[^`]*)```", PAGE.read_text())[1]
    settings = {
        "PROMETHEUS": f"http://127.0.0.1:{port}",
        "QUERY": query,
        "STEP": "1",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    return subprocess.run(
        ["sh", "-c", command], cwd=folder, env=os.environ | settings, text=True, capture_output=True
    )


def step_faults(folder: str, port: int) -> Iterator[str]:
    """Make calls that overlap, as a timer would. The query's plus sign has to be encoded."""
    alarms = []
    began = time.monotonic()
    while (elapsed := time.monotonic() - began) < QUIET + RAISED:
        Exporter.level = 20.0 if elapsed < QUIET else 40.0
        time.sleep(EVERY)
        call = scheduled_call(folder, port, "latency_ms+100")
        if call.returncode:
            yield f"A call failed: {call.stderr}"
        alarms += map(json.loads, call.stdout.splitlines())
    print(*alarms, sep="\n")
    if [(alarm["kind"], alarm["after"] > 135) for alarm in alarms] != [("increase", True)]:
        yield "The step should have raised one alarm, and nothing else any."


def reply_faults(port: int) -> Iterator[str]:
    """Ask for replies that hold more than numbers. The server's own metrics have histograms."""
    histogram = 'prometheus_http_request_duration_seconds{handler="/metrics"}'
    cases = [
        ("rate(latency_ms[10s])", 0, "Note: Prometheus says"),
        (f"latency_ms or {histogram}", 0, "native histograms in 1 series are left out"),
        (histogram, 2, "holds only native histograms"),
        (f"histogram_avg({histogram})", 0, "observations"),
    ]
    for query, code, words in cases:
        with tempfile.TemporaryDirectory() as folder:
            call = scheduled_call(folder, port, query)
        print(f"{query}: {call.stderr.splitlines()[0]}")
        if call.returncode != code or words not in call.stderr:
            yield f"{query} should end with {code}, and say {words!r}."


def main() -> None:
    exporter = HTTPServer(("127.0.0.1", 0), Exporter)
    Thread(target=exporter.serve_forever, daemon=True).start()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    jobs = [
        {"job_name": name, "static_configs": [{"targets": [f"127.0.0.1:{target}"]}]}
        for name, target in (("gauge", exporter.server_port), ("server", port))
    ]
    with tempfile.TemporaryDirectory() as folder:
        config = {"global": {"scrape_interval": "500ms"}, "scrape_configs": jobs}
        Path(folder, "config.yml").write_text(json.dumps(config))
        flags = (
            "--config.file=config.yml",
            "--enable-feature=native-histograms",
            "--storage.tsdb.path=data",
            f"--web.listen-address=127.0.0.1:{port}",
        )
        with subprocess.Popen(["prometheus", *flags, "--log.level=error"], cwd=folder) as server:
            try:
                faults = [*step_faults(folder, port), *reply_faults(port)]
            finally:
                server.terminate()
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
