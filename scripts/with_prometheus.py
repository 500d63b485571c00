"""Run the recipe of docs/paging.md against a real Prometheus and Alertmanager on loopback.

It needs ``curl``, ``jq`` and ``flock``, and Debian's ``prometheus`` and
``prometheus-alertmanager``. Prometheus begins with a history that ``promtool`` writes, and then
scrapes a gauge that this script serves. Alertmanager's one receiver sends nothing.
"""

import json
import math
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from typing import Any, Self
from urllib.request import ProxyHandler, build_opener

PAGE = Path(__file__).parents[1] / "docs" / "paging.md"
PROGRAMS = ("prometheus", "promtool", "prometheus-alertmanager", "curl", "jq", "flock")
DAY = 86_400
USUAL = 200.0  # the level of the scraped gauge
PATIENCE = 90  # seconds, for anything that is waited for


class Exporter(BaseHTTPRequestHandler):
    """Serves a noisy gauge at its `level`, or nothing while that is None."""

    level: float | None = USUAL
    noise = random.Random(0)

    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        if self.level is not None:
            value = self.level * self.noise.gauss(1, 0.03)
            self.wfile.write(f'live_orders{{shop="north"}} {value}\n'.encode())

    def log_message(self, *_: object) -> None:
        pass


class Server:
    """A program that listens on a free port of loopback, for the length of a ``with`` block."""

    def __init__(self, folder: Path, *command: str) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        self.url = f"http://{address}"
        self._command = [*command, f"--web.listen-address={address}", "--log.level=error"]
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._process = subprocess.Popen(self._command, cwd=self._folder)
        for _ in patiently():
            with suppress(OSError):
                self.get("/-/ready")
                return
        self.stop()
        sys.exit(f"{self._command[0]} did not start.")

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()

    def get(self, path: str) -> bytes:
        with build_opener(ProxyHandler({})).open(self.url + path, timeout=10) as reply:
            return reply.read()


class Check:
    """A folder with the page's files. `settings` override those of the page."""

    def __init__(self, folder: Path, prometheus: Server, manager: Server, **settings: str) -> None:
        self._folder, self._manager = folder, manager
        folder.mkdir()
        for name, text in files_on_page().items():
            (folder / name).write_text(text)
        self.set(CHECK=folder.name, PROMETHEUS=prometheus.url, ALERTMANAGER=manager.url, **settings)

    def set(self, **settings: str) -> None:
        with (self._folder / "settings").open("a") as file:
            file.writelines(f"{name}='{value}'\n" for name, value in settings.items())

    def run(self, code: int = 0) -> str:
        """Run it as the timer would, and return what it said."""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        call = subprocess.run(
            ["sh", self._folder / "page.sh"],
            env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
            text=True,
            capture_output=True,
        )
        if call.returncode != code:
            sys.exit(f"A run ended with {call.returncode}, not {code}:\n{call.stderr}")
        return call.stderr

    def alerts(self) -> dict[str, Any]:
        """The check's alerts that Alertmanager holds open, by their names."""
        every = json.loads(self._manager.get("/api/v2/alerts"))
        own = (alert for alert in every if alert["labels"]["check"] == self._folder.name)
        return {alert["labels"]["alertname"]: alert for alert in own}

    def run_until(self, *names: str) -> None:
        """Run it again and again, until just these alerts are open."""
        for _ in patiently():
            self.run()
            if set(self.alerts()) == set(names):
                return
        sys.exit(f"The open alerts are {list(self.alerts())}, and should be {list(names)}.")

    def run_until_unsent(self, count: int) -> None:
        """Run it while Alertmanager is down, until so many alarms wait."""
        for _ in patiently():
            self.run(code=1)
            if len((self._folder / "unsent.jsonl").read_text().splitlines()) >= count:
                return
        sys.exit(f"There should be {count} unsent alarms.")


def files_on_page() -> dict[str, str]:
    """Each of the page's files, by the title of its block."""
    return dict(re.findall(r'```\w+ title="(.+)"\n([^`]*)```', PAGE.read_text()))


def patiently() -> Iterator[None]:
    """Turns of a loop, for as long as anything is waited for."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        yield
        time.sleep(0.5)


def expect(claim: str, holds: object) -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def history(now: int, instance: str) -> Iterator[str]:
    """Three weeks of a counter with two old incidents, and ten minutes of the scraped gauge."""
    noise, total = random.Random(1), 0.0
    for second in range(now - 22 * DAY, now, 60):
        days_ago = (now - second) / DAY
        rate = 10 + 6 * math.sin(2 * math.pi * second / DAY)
        if 5 < days_ago < 5.1:
            rate = 0
        total += 60 * rate * noise.gauss(1, 0.1)
        if not 3 < days_ago < 3.1:
            yield f'orders_total{{shop="north"}} {total} {second}\n'
    labels = f'shop="north",job="gauge",instance="{instance}"'
    for second in range(now - 600, now):
        yield f"live_orders{{{labels}}} {USUAL * noise.gauss(1, 0.03)} {second}\n"
    yield "# EOF\n"


def prometheus_in(folder: Path, instance: str) -> Server:
    """A Prometheus that has the `history`, and scrapes the exporter at that `instance`."""
    (folder / "history.txt").write_text("".join(history(int(time.time()), instance)))
    backfill = "promtool tsdb create-blocks-from --max-block-duration=200h openmetrics history.txt"
    subprocess.run([*backfill.split(), "data"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    job = {"job_name": "gauge", "static_configs": [{"targets": [instance]}]}
    config = {"global": {"scrape_interval": "500ms"}, "scrape_configs": [job]}
    (folder / "prometheus.yml").write_text(json.dumps(config))
    return Server(
        folder,
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--storage.tsdb.retention.time=60d",
    )


def alertmanager_in(folder: Path) -> Server:
    """An Alertmanager with no cluster. It soon resolves an alert that has no end of its own."""
    config = {
        "global": {"resolve_timeout": "1s"},
        "route": {"receiver": "nobody"},
        "receivers": [{"name": "nobody"}],
    }
    (folder / "alertmanager.yml").write_text(json.dumps(config))
    return Server(
        folder,
        "prometheus-alertmanager",
        "--config.file=alertmanager.yml",
        "--storage.path=alerts",
        "--cluster.listen-address=",
    )


def first_run(check: Check, folder: Path) -> None:
    """The page's own query and step, on three weeks of history."""
    said = check.run()
    kinds = [json.loads(line)["kind"] for line in (folder / "sent.jsonl").read_text().splitlines()]
    expect("the first run learns the seasonality", "seasonality was allowed for" in said)
    expect("it finds the old outage and the old gap", {"decrease", "no data"} <= set(kinds))
    expect("it pages for neither", not check.alerts())
    (folder / "state").unlink()
    expect("a lost state fails the run", "state is missing" in check.run(code=1))


def outage(check: Check, prometheus: Server, manager: Server) -> None:
    """A fall to zero, during which each server fails in turn."""
    check.run()
    expect("a steady metric opens no alert", not check.alerts())
    manager.stop()
    Exporter.level = 0.0
    check.run_until_unsent(1)
    manager.start()
    check.run()
    expect("a fall that could not be sent is sent later", set(check.alerts()) == {"MetricFell"})
    expect(
        "its alert has the series' labels",
        check.alerts()["MetricFell"]["labels"]["shop"] == "north",
    )
    time.sleep(2)
    expect("it outlasts Alertmanager's own timeout", "MetricFell" in check.alerts())

    manager.stop()
    manager.start()
    prometheus.stop()
    expect("a run fails if Prometheus is down", "did not answer" in check.run(code=1))
    expect(
        "that pages, and the open alert is sent again after Alertmanager's restart",
        set(check.alerts()) == {"MetricFell", "MetricCheckFailed"},
    )
    prometheus.start()
    check.run_until("MetricFell")
    Exporter.level = USUAL
    check.run_until()
    print("ok: the recovery resolves the alert")


def second_outage(check: Check) -> None:
    """The gauge falls again, to a tenth, just after its recovery."""
    Exporter.level = USUAL / 10
    check.run_until("MetricFell")
    summary = check.alerts()["MetricFell"]["annotations"]["summary"]
    expect("a second outage pages too, with its size", re.match("Fell by (89|90|91)% at", summary))
    Exporter.level = USUAL
    check.run_until()


def silence(check: Check) -> None:
    """The gauge disappears for longer than the window of a query, and comes back."""
    check.set(STALE="14s")
    Exporter.level = None
    check.run_until("MetricSilent")
    expect("a silence pages, and stays in the summary", "with no data since" in check.run())
    Exporter.level = USUAL
    check.run_until()
    print("ok: new data resolve the alert")


def unsent_incident(check: Check, manager: Server) -> None:
    """A whole outage passes while Alertmanager is down."""
    manager.stop()
    Exporter.level = 0.0
    check.run_until_unsent(1)
    Exporter.level = USUAL
    check.run_until_unsent(2)
    manager.start()
    check.run()
    summaries = [alert["annotations"]["summary"] for alert in check.alerts().values()]
    expect("an incident that ended unsent still pages", "has ended" in "".join(summaries))


def bad_queries(check: Check) -> None:
    for query, words in (("sum(", "parse error"), ("no_such_metric", "matched no series")):
        check.set(QUERY=query)
        expect(f"the query {query} fails, and says why", words in check.run(code=1))
        expect("that pages", set(check.alerts()) == {"MetricCheckFailed"})
    check.set(STEP="5m")
    expect("a step with a unit fails, and says why", "numbers of seconds" in check.run(code=1))


def main() -> None:
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        sys.exit(
            f"Not installed: {', '.join(missing)}. On Debian, run: apt-get update && "
            "apt-get install prometheus prometheus-alertmanager curl jq"
        )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        exporter = stack.enter_context(HTTPServer(("127.0.0.1", 0), Exporter))
        Thread(target=exporter.serve_forever, daemon=True).start()
        prometheus = stack.enter_context(prometheus_in(folder, f"127.0.0.1:{exporter.server_port}"))
        manager = stack.enter_context(alertmanager_in(folder))

        first_run(Check(folder / "weeks", prometheus, manager), folder / "weeks")
        bad_queries(Check(folder / "misspelt", prometheus, manager))
        # The plus sign has to be encoded.
        query = "sum by (shop) (live_orders) + 0"
        live = Check(folder / "live", prometheus, manager, QUERY=query, STEP="1", HISTORY="500")
        outage(live, prometheus, manager)
        second_outage(live)
        silence(live)
        unsent_incident(live, manager)


if __name__ == "__main__":
    main()
