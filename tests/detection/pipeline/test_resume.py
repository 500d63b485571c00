import json
import signal
import subprocess
import sys

import pytest

import cusumx

from support import cli, detected, refusal, sealed, started, stepped, wait_until

HEADER = "time,value\n"
ROWS = [f"{1_700_000_000 + 60 * i},{value}\n" for i, value in enumerate(stepped())]
LOG = HEADER + "".join(ROWS)
RESUME = "log.csv", "--state", "state"


@pytest.fixture
def log(here):
    (here / "log.csv").write_text(LOG)
    return here / "log.csv"


@pytest.fixture
def expected(log):
    alarms = detected(log)
    assert len(alarms) == 2
    return alarms


def test_a_log_that_grows_by_any_bytes_gives_the_alarms_of_one_call(log, expected):
    just_after_the_change = LOG.index(ROWS[301]) + 12
    found = []
    for size in (0, 4, 11, 20, 40, 2000, 2000, just_after_the_change, 9000, len(LOG)):
        log.write_text(LOG[:size])
        found += detected(*RESUME)
    assert found == expected
    assert "0 new observations" in cli("detect", *RESUME).stdout


def test_medians_span_calls(log):
    whole = cli("detect", log).stdout.splitlines()[:3]
    log.write_text(HEADER + "".join(ROWS[:301]))
    cli("detect", *RESUME)
    log.write_text(LOG)
    assert cli("detect", *RESUME).stdout.splitlines()[:3] == whole


@pytest.mark.parametrize("then", [LOG, HEADER + "".join(ROWS[200:])], ids=["all", "rotated"])
def test_after_append_and_a_pipe_every_row_is_new(log, expected, then):
    found = detected("-", "--state", "state", stdin=HEADER + "".join(ROWS[:100]))
    found += detected("-", "--state", "state", stdin="".join(ROWS[100:200]))
    log.write_text(HEADER + "".join(ROWS[200:400]))
    found += detected(*RESUME, "--append")
    log.write_text(then)
    assert found + detected(*RESUME) == expected


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (LOG.replace(ROWS[7], "1700000420,1\n"), [], "pass --append"),
        (LOG.replace("1700", "1800"), [], "pass --append"),
        (LOG[:5000], [], "shorter"),
        (HEADER, [], "shorter"),
        (LOG + "1800000000,5\n" + "1800000060,five\n" * 101, [], "line 1003"),
        (LOG, ["--arl", 500], "begun with --arl 10000"),
        (LOG, ["--seed", 1], "begun with --seed 0"),
        (LOG, ["--transform", "ar"], "begun with --transform none"),
        (LOG, ["--method", "conformal"], "begun with --method auto"),
        (LOG, ["--period", "1d"], "begun with no --period"),
        (LOG, ["--spec", "gauss-mean"], "begun with no --spec"),
        (LOG, ["--column", "time"], "begun with --column 'value'"),
    ],
    ids=range(12),
)
def test_a_refusal_leaves_the_state_alone(here, log, content, flags, message):
    detected(*RESUME)
    before = (here / "state").read_bytes()
    log.write_text(content)
    assert message in refusal("detect", *RESUME, *flags)
    assert (here / "state").read_bytes() == before


def resealed(content, change):
    """A state whose header has been changed, under a checksum that matches."""
    version, _, header, body = content.split(b"\n", 3)
    change(entries := json.loads(header))
    return sealed(version, json.dumps(entries).encode() + b"\n" + body)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: b[:-1], "damaged"),
        (lambda b: b[:500] + b"7" + b[500:], "damaged"),
        (lambda b: b"", "not a cusumx state"),
        (lambda b: b.replace(b"state 6", b"state 7", 1), "later cusumx"),
        (lambda b: resealed(b, lambda h: h["arrays"][0].update(name="x")), "damaged"),
        (lambda b: resealed(b, lambda h: h["table"]["columns"].append("x")), "damaged"),
    ],
)
def test_a_damaged_state_is_refused_and_left_alone(here, log, damage, message):
    detected(*RESUME)
    (here / "state").write_bytes(content := damage((here / "state").read_bytes()))
    assert message in refusal("detect", *RESUME)
    assert (here / "state").read_bytes() == content


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_pipe_alarms_at_once_holds_the_lock_and_survives_a_signal(here, expected, number):
    first = expected[0]["row"]
    with started("detect", "-", "--json", "--state", "state") as process:
        process.stdin.write(HEADER + "".join(ROWS[:first]))
        process.stdin.flush()
        assert json.loads(process.stdout.readline()) == expected[0] | {
            "file": "-"
        }  # it is still open
        assert "another cusumx is using" in refusal("detect", *RESUME)
        if number == signal.SIGKILL:
            wait_until((here / "state").exists)  # an idle pipe saves by itself
        process.send_signal(number)
        process.wait()
    assert cusumx.Detector.load("state").n_seen == first
    assert detected(*RESUME) == expected[1:]


def test_alarms_that_could_not_be_printed_are_not_lost(here, expected):
    with started("detect", *RESUME, "--json") as process:
        process.stdout.close()
        assert "Traceback" not in process.stderr.read()
    (here / ".state.123.part").write_text("the draft of a process that was killed")
    assert detected(*RESUME) == expected
    assert not list(here.glob(".*.part"))


def killed_while_printing(number, *arguments):
    """The output of a call that is killed just after it prints the line with this number."""
    script = f"""
import os, signal, click
from cusumx.cli import main
from cusumx.detection.pipeline import delivery

echo, printed = click.echo, []

def echo_and_die(text, err=False):
    echo(text, err=err)
    printed.extend([] if err else text.splitlines())
    if len(printed) >= {number}:
        os.kill(os.getpid(), signal.SIGKILL)

click.echo, delivery._SAVE_EVERY = echo_and_die, float("inf")
main()
"""
    command = [sys.executable, "-c", script, "detect", *map(str, arguments)]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    assert process.returncode == -signal.SIGKILL, process.stderr
    return process.stdout.splitlines()


def test_each_kill_repeats_one_alarm_and_loses_none(here, log):
    flags = "--arl", 20, "--json"
    every = cli("detect", "log.csv", *flags).stdout.splitlines()
    assert killed_while_printing(10, *RESUME, *flags) == every[:10]
    assert killed_while_printing(5, *RESUME, *flags) == every[9:14]
    last = cli("detect", *RESUME, *flags)
    assert last.stdout.splitlines() == every[13:] != []
    assert "left out 13 alarms that a killed call had printed" in last.stderr
    assert sorted(path.name for path in here.glob("state*")) in (["state"], ["state", "state.lock"])


def test_a_killed_table_is_not_repeated_unless_its_state_is_removed(here, log):
    def alarms(lines):
        return [line.split() for line in lines if line.startswith("value")]

    flags = "--arl", 20, "--append"
    every = alarms(cli("detect", "log.csv", *flags[:2]).stdout.splitlines())
    log.write_text(HEADER + "".join(ROWS[:300]))
    early = alarms(cli("detect", *RESUME, *flags).stdout.splitlines())
    log.write_text(HEADER + "".join(ROWS[300:]))
    killed = alarms(killed_while_printing(6, *RESUME, *flags))
    journal = (here / "state.printed").read_bytes()
    assert early + killed[:-1] + alarms(cli("detect", *RESUME, *flags).stdout.splitlines()) == every

    (here / "state.printed").write_bytes(journal)
    (here / "state").unlink()
    log.write_text(LOG)
    assert alarms(cli("detect", *RESUME, *flags).stdout.splitlines()) == every


def test_alarms_printed_before_a_refusal_are_printed_again(log, expected):
    log.write_text(LOG + "1800000000,five\n" * 101)
    assert cli("detect", *RESUME, "--json", code=2).stdout.count("\n") == len(expected)
    log.write_text(LOG)
    assert detected(*RESUME) == expected
