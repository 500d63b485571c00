"""The shell steps of the example workflows, against a local repository and a mock of ``gh``."""

import json
import os
import re
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
import yaml

from support import ROOT

pytestmark = pytest.mark.slow

WORKFLOWS = ROOT / "examples" / "workflows"
RECORDED = min((ROOT / "tests" / "recorded" / "pytest-benchmark").rglob("*.json"))
REPOSITORY = "team/project"

# It logs each comment after its method and address, and answers each query from a variable.
GH = """#!/bin/bash
[ -n "$GH_TOKEN" ] || exit 4
case "$*" in
  "run download"*) [ -f "$ARTIFACT" ] && mkdir fork && cp "$ARTIFACT" fork/ ;;
  *"/pulls --jq"*) echo "$OPEN_PULL" ;;
  *"/comments --jq"*) echo "$EARLIER_COMMENT" ;;
  *body=@*) all="$*"; { echo "${all%% --field*}"; cat "${all##*body=@}"; } >> "$POSTED" ;;
  *) exit 1 ;;
esac
"""
PYTEST = """#!/bin/bash
all="$*"; cp "$NEW_RUN" "${all##*file://}/"
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def evaluated(expression, context):
    """An expression of GitHub's, of the few kinds that the examples use."""

    def value(name):
        return repr(reduce(lambda own, key: (own or {}).get(key), name[0].split("."), context))

    python = re.sub(r"\b(github|env|runner)\.[\w.]+", value, expression)
    return eval(python.replace("&&", " and ").replace("||", " or "))


class Site:
    """A repository on a server, and the builds that a runner makes of it."""

    def __init__(self, folder):
        self.folder, self.builds, self.rng = folder, 0, np.random.default_rng(0)
        self.environment = os.environ | {
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "GIT_CONFIG_GLOBAL": os.devnull,
            "GITHUB_REPOSITORY": REPOSITORY,
            "GITHUB_SHA": "abc123",
        }
        for name, text in {"gh": GH, "pytest": PYTEST, "pip": "#!/bin/bash\n"}.items():
            script(folder / "bin" / name, text)
        self.git("init", "--bare", "--initial-branch", "main", "server")
        self.git("init", "--initial-branch", "main", "author")
        (folder / "author" / "code.py").write_text("")
        self.push("main")

    def git(self, *arguments):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.invalid", *arguments]
        options = {"cwd": self.folder, "env": self.environment, "stderr": subprocess.DEVNULL}
        return subprocess.check_output(command, text=True, **options)

    def push(self, branch):
        self.git("-C", "author", "add", ".")
        self.git("-C", "author", "commit", "--message", "More")
        self.git("-C", "author", "push", "../server", f"HEAD:refs/heads/{branch}")

    def run(self, number, slowdown=1.0):
        """What pytest-benchmark wrote, with another commit, date and times."""
        run = json.loads(RECORDED.read_text()) | {"datetime": f"2025-01-{number:02}T09:00:00"}
        run["commit_info"] = {"id": f"commit{number}"}
        del run["benchmarks"][1:]
        seconds = slowdown * self.rng.normal(1, 0.01)
        run["benchmarks"][0]["stats"] |= {"median": seconds, "q1": seconds, "q3": seconds}
        return json.dumps(run)

    def add_runs(self, numbers):
        (results := self.folder / "author" / "results").mkdir(exist_ok=True)
        for number in numbers:
            (results / f"{number}.json").write_text(self.run(number))
        self.push("benchmark-history")

    def history(self):
        return self.git("-C", "server", "ls-tree", "-r", "--name-only", "benchmark-history").split()

    def build(self, event, new_run="", name="benchmarks.yml", meanwhile=None, **variables):
        """Run a workflow's steps, but for installing. Returns the exit code and the comments."""
        self.builds += 1
        self.temp = temp = self.folder / f"build{self.builds}"
        script(
            temp / "cusumx/bin/cusumx", f'#!/bin/bash\nexec "{sys.executable}" -Pm cusumx "$@"\n'
        )
        self.git("clone", "--depth", "1", (self.folder / "server").as_uri(), temp / "checkout")
        (temp / "new.json").write_text(new_run)
        files = {key: temp / key for key in ("GITHUB_ENV", "GITHUB_STEP_SUMMARY", "POSTED")}
        for path in files.values():
            path.touch()
        workflow = yaml.safe_load((WORKFLOWS / name).read_text())
        (job,) = workflow["jobs"].values()
        own = workflow.get("env", {}) | variables | files
        own |= {"RUNNER_TEMP": temp, "NEW_RUN": temp / "new.json"}
        github = event | {"repository": REPOSITORY, "token": "token"}
        context, code = {"github": github, "env": own, "runner": {"temp": str(temp)}}, 0

        def filled(text):
            return re.sub(r"\$\{\{(.*?)}}", lambda m: str(evaluated(m[1], context)), str(text))

        for step in job["steps"] if evaluated(job.get("if", "True"), context) else ():
            if code or not evaluated(step.get("if", "True"), context):
                continue
            if "upload-artifact" in step.get("uses", ""):
                self.artifact = filled(step["with"]["path"])
            if step.get("name") == "Keep this run" and meanwhile:
                meanwhile()
            if "run" in step and step["name"] != "Install cusumx":
                variables = {key: filled(text) for key, text in (own | step.get("env", {})).items()}
                code = subprocess.call(
                    ["bash", "-eo", "pipefail", "-c", step["run"]],
                    cwd=filled(step.get("working-directory", temp / "checkout")),
                    env=self.environment | variables,
                )
                own |= dict(line.split("=", 1) for line in files["GITHUB_ENV"].read_text().split())
        self.summary = files["GITHUB_STEP_SUMMARY"].read_text()
        return code, files["POSTED"].read_text()


PUSH = {"event_name": "push"}


def pull_request(source):
    pull = {"number": 7, "head": {"repo": {"full_name": source}}}
    return {"event_name": "pull_request", "event": {"pull_request": pull}}


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_the_docs_show_the_workflow_that_is_tested():
    assert (WORKFLOWS / "benchmarks.yml").read_text() in (ROOT / "docs" / "ci.md").read_text()


def test_the_first_push_begins_the_history(site):
    assert site.build(PUSH, site.run(1)) == (0, "")
    assert site.history() == ["results/new.json"]
    assert site.summary.startswith("### Too few runs to judge")


def test_a_regression_that_is_pushed_fails_is_kept_and_gets_a_comment(site):
    site.add_runs(range(1, 21))
    code, posted = site.build(PUSH, site.run(22, 1.5), meanwhile=lambda: site.add_runs([21]))
    assert code == 3
    assert posted.startswith(f"api --silent repos/{REPOSITORY}/commits/abc123/comments\n")
    assert "**At** `commit22`" in site.summary
    assert posted.endswith(site.summary)
    assert {"results/21.json", "results/new.json"} <= set(site.history())


def test_a_broken_file_is_reported_and_not_kept(site):
    site.add_runs(range(1, 3))
    code, posted = site.build(PUSH, site.run(3)[:-9])
    assert code == 2
    assert "could not be judged\n\n    Error: history/results/new.json: line 1" in posted
    assert "results/new.json" not in site.history()


def test_a_pull_request_has_one_comment_and_leaves_the_history_alone(site):
    site.add_runs(range(1, 21))
    code, posted = site.build(pull_request(REPOSITORY), site.run(21, 1.5))
    assert code == 3
    assert posted.startswith(f"api --silent repos/{REPOSITORY}/issues/7/comments\n<!-- cusumx -->")
    code, posted = site.build(pull_request(REPOSITORY), site.run(21), EARLIER_COMMENT="55")
    assert code == 0
    assert f"PATCH repos/{REPOSITORY}/issues/comments/55\n<!-- cusumx -->\n### No change" in posted
    assert "results/new.json" not in site.history()


def test_a_forks_comment_is_posted_by_the_second_workflow(site):
    site.add_runs(range(1, 21))
    assert site.build(pull_request("guest/project"), site.run(21, 1.5)) == (3, "")
    summary = site.summary

    def follow_up(source="guest/project", conclusion="failure", **variables):
        run = {"event": "pull_request", "head_repository": {"full_name": source}}
        event = {"event": {"workflow_run": run | {"conclusion": conclusion}}}
        variables = {"ARTIFACT": site.artifact, "OPEN_PULL": "7"} | variables
        return site.build(event, name="benchmarks-fork.yml", **variables)

    address = f"api --silent repos/{REPOSITORY}/issues/7/comments"
    assert follow_up() == (0, f"{address}\n<!-- cusumx -->\n{summary}")
    assert "PATCH" in follow_up(conclusion="success", EARLIER_COMMENT="55")[1]
    assert follow_up(conclusion="success") == follow_up(REPOSITORY) == (0, "")
    assert follow_up(OPEN_PULL="") == follow_up(ARTIFACT="") == (0, "")
