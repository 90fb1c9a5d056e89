"""Runs the real collector and server through many slow nights. Run it through causes.sh.

Each trial takes one of Blake's timers and divides it by its running median, which leaves its noise.
Forty nights of that are the history, and the next is tonight's. Each further execution draws one of
the timer's nights at random, as do a night's further repetitions. The test prints the resulting time
and does no work.
"""

import argparse
import csv
import io
import json
import os
import random
import re
import statistics
import subprocess
import tempfile
import urllib.request
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

COMMITS = 16
HISTORY = 40
MEDIAN_REACH = 7
DRAWS = 2000
SIZES = [1.1, 1.2, 1.1, 1.5]
METHODS = ["paper", "robust"]
TONIGHT = datetime(2024, 3, 1, 3, tzinfo=UTC)

SUITE = """
source = [{ name = "code", url = "../code" }]
build = [{ name = "make", command = "cp number {{work_dir}}/built" }]
[investigate]
[[test]]
name = "solve"
repetitions = REPETITIONS
command = '''
cd {{suite_dir}}; read -r culprit size < change; read -r number < {{work_dir}}/built
mapfile -t done < executions; echo >> executions
mapfile -t -s ${#done[@]} -n 1 time < times
echo "Metric: Total Time = $(( time * (number >= culprit ? size : 1000) / 1000 ))e-6 s"
'''
"""


@dataclass
class Trial:
    name: str
    method: str
    size: float
    culprit: int
    repetitions: int
    history: list[float]
    times: list[float]


def output(*command: str | Path, **options: Any) -> str:
    result = subprocess.run(command, text=True, capture_output=True, check=False, **options)
    if result.returncode != 0:
        raise SystemExit(f"{command} failed:\n{result.stderr}")
    return str(result.stdout)


def noises(crevasse: str, blake: str) -> list[list[float]]:
    """Of every timer that has 100 nights and is a tenth or more of its test's longest."""
    series: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in csv.DictReader(io.StringIO(output(crevasse, "convert", blake, "--format", "csv"))):
        if row["unit"] == "s" and row["passed"] == "true" and float(row["value"]) > 0:
            series[row["test"], row["metric"]].append(float(row["value"]))
    longest: dict[str, float] = defaultdict(float)
    for (test, _), values in series.items():
        longest[test] = max(longest[test], statistics.median(values))
    return [
        [x / statistics.median(values[max(0, n - MEDIAN_REACH) : n + MEDIAN_REACH + 1]) for n, x in enumerate(values)]
        for (test, _), values in sorted(series.items())
        if len(values) >= 100 and statistics.median(values) >= longest[test] / 10
    ]


def plan(kind: str, number: int, seed: int, repetitions: int, all_noise: list[list[float]]) -> Trial:
    draw = random.Random(f"{seed} {kind} {number}")
    noise = draw.choice(all_noise)
    start = draw.randrange(len(noise) - HISTORY)
    size = SIZES[number // len(METHODS) % len(SIZES)]
    times = [noise[start + HISTORY], *draw.choices(noise, k=DRAWS)]
    if kind == "machine":
        times = [size * time for time in times]
    if kind == "spike":
        times[:repetitions] = [size * time for time in times[:repetitions]]
    culprit = draw.randint(1, COMMITS) if kind == "commit" else COMMITS + 1
    method = METHODS[number % len(METHODS)]
    nights = noise[start : start + HISTORY]
    history = [statistics.median([first, *draw.choices(noise, k=repetitions - 1)]) for first in nights]
    return Trial(f"{kind}-{number}", method, size, culprit, repetitions, history, times)


def repository(folder: Path) -> list[str]:
    git = ["git", "-C", str(folder), "-c", "user.name=Benchmark", "-c", "user.email=benchmark@example.org"]
    folder.mkdir()
    output(*git, "init")
    for number in range(COMMITS + 1):
        (folder / "number").write_text(f"{number}\n")
        output(*git, "add", "number")
        output(*git, "commit", "--no-gpg-sign", "--message", f"Change {number}")
    return output(*git, "rev-list", "--reverse", "HEAD").split()


def api(env: dict[str, str], path: str, body: dict[str, str] | None = None) -> Any:
    headers = {"Authorization": f"Bearer {env['CREVASSE_TOKEN']}"}
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(f"{env['CREVASSE_URL']}/api/v1/{path}", data, headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return json.load(reply)


@contextmanager
def server(crevasse: str, folder: Path, method: str, trials: list[Trial], commit: str) -> Iterator[dict[str, str]]:
    """A server that holds each trial's history as a machine. Gives the collector's environment."""
    folder.mkdir()
    (folder / "crevasse.toml").write_text(f'[detection]\nmethod = "{method}"\n')
    with open(folder / "history.jsonl", "w") as file:
        for trial in trials:
            for night, value in enumerate(trial.history):
                measurement = {"metric": "Total Time", "unit": "s", "samples": [100 * value]}
                run = {
                    "machine": trial.name,
                    "time": (TONIGHT - timedelta(days=HISTORY - night)).isoformat(),
                    "revisions": {"code": {"commit": commit}},
                    "results": [{"test": "solve", "measurements": [measurement]}],
                }
                print(json.dumps(run), file=file)
    env = {"PATH": os.environ["PATH"], "HOME": str(folder), "DATABASE_URL": f"sqlite://{folder}/crevasse.db"}
    output(crevasse, "import", "history.jsonl", "--project", "bench", cwd=folder, env=env)
    env["CREVASSE_TOKEN"] = output(crevasse, "token", "create", "--project", "bench", cwd=folder, env=env).strip()
    serve = [crevasse, "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(
        serve, cwd=folder, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as p:
        try:
            assert p.stdout is not None
            env["CREVASSE_URL"] = re.split(r"\s+", p.stdout.readline().strip())[-1]
            # What the detector makes of the history would have been dealt with on earlier nights.
            for incident in api(env, "incidents?notable=true&kind=regression&limit=1000")["items"]:
                api(env, f"incidents/{incident['id']}/triage", {"status": "acknowledged"})
            yield env
        finally:
            p.terminate()


def night(crevasse: str, scratch: Path, trial: Trial, env: dict[str, str]) -> tuple[list[dict[str, Any]], int]:
    """The investigations after one `collect run`, and how many executions they added to it."""
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        (folder / "suite.toml").write_text(SUITE.replace("REPETITIONS", str(trial.repetitions)))
        (folder / "change").write_text(f"{trial.culprit} {round(1000 * trial.size)}\n")
        (folder / "times").write_text("".join(f"{round(1e8 * time)}\n" for time in trial.times))
        (folder / "executions").touch()
        output(crevasse, "collect", "run", "--machine", trial.name, "--time", TONIGHT.isoformat(), cwd=folder, env=env)
        extra = len((folder / "executions").read_text()) - trial.repetitions
    return api(env, f"investigations?machine={trial.name}")["items"], extra


def outcome(trial: Trial, found: list[dict[str, Any]], commits: list[str]) -> str:
    named = {commits.index(item["culprit"]["commit"]) for item in found if item["culprit"]}
    verdicts = [item["verdict"] for item in found]
    if named:
        return "right commit" if named == {trial.culprit} else "INNOCENT COMMIT"
    if "code" in verdicts:
        return "code, no commit"
    return str(verdicts[0]) if verdicts else "not suspected"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("crevasse", type=os.path.abspath)
    parser.add_argument("blake")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repetitions", type=int, default=1, help="of the test in each night")
    parser.add_argument("--kinds", default="commit,machine,spike,quiet")
    args = parser.parse_args()
    all_noise = noises(args.crevasse, args.blake)
    print(f"noise of {len(all_noise)} timers; {args.trials} trials of each kind, the methods taking turns")

    for kind in args.kinds.split(","):
        trials = [plan(kind, number, args.seed, args.repetitions, all_noise) for number in range(args.trials)]
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        costs: dict[str, list[tuple[int, int]]] = defaultdict(list)
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            commits = repository(scratch / "code")
            for method in METHODS:
                own = [trial for trial in trials if trial.method == method]
                with server(args.crevasse, scratch / method, method, own, commits[0]) as env:
                    for trial in own:
                        found, extra = night(args.crevasse, scratch, trial, env)
                        result = outcome(trial, found, commits)
                        costs[result].append((extra, sum(item["builds"] for item in found)))
                        for part in ["all", method, *([] if kind == "quiet" else [f"{trial.size - 1:+.0%}"])]:
                            counts[part][result] += 1
        print(f"\n{kind}")
        for part, count in sorted(counts.items()):
            print(f"  {part:7}", "; ".join(f"{result} {n}" for result, n in count.most_common()))
        for result, pairs in costs.items():
            executions = [extra for extra, _ in pairs]
            builds = [built for _, built in pairs]
            print(
                f"  cost of {result}: executions median {statistics.median(executions):.0f},"
                f" mean {statistics.mean(executions):.1f}, most {max(executions)};"
                f" builds median {statistics.median(builds):.0f}, most {max(builds)}"
            )
        total = sum(extra for pairs in costs.values() for extra, _ in pairs)
        print(f"  extra executions: {total / len(trials) / args.repetitions:.1%} of the nightly ones")


if __name__ == "__main__":
    main()
