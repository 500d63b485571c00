"""Run the scheduled command of docs/monitoring.md against a real Prometheus on loopback.

It needs ``prometheus`` and ``curl``. An exporter serves a gauge that steps up halfway through.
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


def watch(folder: str, port: int) -> list[dict]:
    """The alarms of calls that overlap, as a timer would make them."""
    command = re.search(r"```sh\n([^`]*query_range[^`]*)```", PAGE.read_text())[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PROMETHEUS": f"http://127.0.0.1:{port}", "STEP": "1", "PATH": path}
    alarms, began = [], time.monotonic()
    while (elapsed := time.monotonic() - began) < QUIET + RAISED:
        Exporter.level = 20.0 if elapsed < QUIET else 40.0
        time.sleep(EVERY)
        printed = subprocess.check_output(["sh", "-c", command], cwd=folder, env=env, text=True)
        alarms += map(json.loads, printed.splitlines())
    return alarms


def main() -> None:
    exporter = HTTPServer(("127.0.0.1", 0), Exporter)
    Thread(target=exporter.serve_forever, daemon=True).start()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    job = {
        "job_name": "gauge",
        "static_configs": [{"targets": [f"127.0.0.1:{exporter.server_port}"]}],
    }
    with tempfile.TemporaryDirectory() as folder:
        config = {"global": {"scrape_interval": "500ms"}, "scrape_configs": [job]}
        Path(folder, "config.yml").write_text(json.dumps(config))
        flags = (
            "--config.file=config.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address=127.0.0.1:{port}",
        )
        with subprocess.Popen(["prometheus", *flags, "--log.level=error"], cwd=folder) as server:
            try:
                alarms = watch(folder, port)
            finally:
                server.terminate()
    print(*alarms, sep="\n")
    if [(alarm["kind"], alarm["after"] > 35) for alarm in alarms] != [("increase", True)]:
        sys.exit("The step should have raised one alarm, and nothing else any.")


if __name__ == "__main__":
    main()
