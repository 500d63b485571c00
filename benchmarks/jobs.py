"""Timed work, one job a process: ``python -m benchmarks.jobs NAME SCALE`` prints its seconds."""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import cusumx
from cusumx.core.jit import forced

Work = Callable[[], object]

RIVALS = "Jumper", "SleeperStayer", "SleeperDrifter"


def _scores(streams: int, length: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(streams, length))


def _our_p_values(scores: np.ndarray) -> Work:
    # crepes draws its own tau, so drawing it counts here too.
    return lambda: cusumx.conformal_p_values(scores, np.random.default_rng(1).random(scores.shape))


def _crepes_p_values(scores: np.ndarray) -> Work:
    from crepes.martingales import semi_online_p_values

    return lambda: [semi_online_p_values(stream) for stream in scores]


def _update_many(scale: float, **settings: object) -> Work:
    values = _scores(1, int(1e6 * scale))[0]
    return lambda: cusumx.Detector(**settings).update_many(values)


def _loop(make: Callable[[], object], scale: float) -> Work:
    values = _scores(1, int(1e6 * scale))[0].tolist()

    def work() -> int:
        detector, alarms = make(), 0
        for x in values:
            detector.update(x)
            if detector.drift_detected:
                alarms += 1
        return alarms

    return work


def _page_hinkley(scale: float) -> Work:
    from river.drift import PageHinkley

    return _loop(PageHinkley, scale)


def _martingale(name: str, theirs: bool, scale: float) -> Work:
    from crepes import martingales

    from cusumx import bets

    p = np.random.default_rng(0).random(int(5000 * scale))
    if theirs:
        return partial(getattr(martingales, name.replace("Jumper", "SimpleJumper"))().apply, p)
    bet = getattr(bets, name)()
    return lambda: np.exp(bet.log_path(bet.log_bets(p[None])))


def _paper_specs(only: str) -> list:
    from cusumx.spec.loader import paper_specs

    return [spec for spec in map(cusumx.load_spec, paper_specs()) if spec.name.startswith(only)]


def _validity(jobs: int, scale: float, only: str = "") -> Work:
    """All that the command does, but for starting, drawing and writing."""
    from cusumx.simulation.runner import Runner, Threads
    from cusumx.studies.validity import final_values, summarise

    specs, runner = _paper_specs(only), Runner(Threads(jobs))
    return lambda: [summarise(final_values(spec, int(1e4 * scale), runner)) for spec in specs]


def _floor(scale: float, only: str = "") -> Work:
    """The same observations and tau, in blocks of the same size."""
    specs, rng = _paper_specs(only), np.random.default_rng(0)

    def work() -> None:
        for spec in specs:
            p, left = spec.data_pre.parameters.get("p"), int(1e4 * scale) * spec.n0
            while size := min(left, 1 << 19):
                rng.normal(0, 1, size) if p is None else rng.binomial(1, p, size)
                rng.random(size)
                left -= size

    return work


def _cost_of_bets(name: str, scale: float) -> Work:
    model = cusumx.load_spec(name).model
    p = np.random.default_rng(0).random(int(1e6 * scale))
    return lambda: model.log_bets(p)


def _pipeline(pre: dict, change: dict, scale: float) -> Work:
    """Likelihood ratios, ranks and all three processes' bets, for streams of 1,000."""
    from cusumx.spec.schema import spec_from

    model, rng = (
        spec_from({"pre": pre, "post": pre | change}, "job").model,
        np.random.default_rng(0),
    )
    z = model.pre.sample(rng, (int(1000 * scale), 1000))
    return partial(model.play, z, rng.random(z.shape))


def _study(name: str, n0: int, scale: float) -> Work:
    import cusumx

    spec = cusumx.load_spec("gauss-mean").replace(n0=n0)
    return partial(getattr(cusumx, name), spec, int(1e4 * scale))


def _segment(length: int, scale: float) -> Work:
    """Quiet values, which are the hardest for pruning."""
    return partial(cusumx.segment, _scores(1, int(length * scale))[0])


def _pelt(scale: float) -> Work:
    """With a step every 100 values. On quiet ones it takes far longer."""
    from ruptures import Pelt

    values = _stepped(int(1e4 * scale))
    return lambda: Pelt(jump=1).fit_predict(values, pen=3 * np.log(len(values)))


def _stepped(length: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(np.repeat(rng.normal(0, 5, length // 100), 100))


def _building(scale: float) -> Work:
    from scipy import stats

    return lambda: cusumx.betting_function(stats.t(3), stats.t(3, scale))


def _write_log(scale: float) -> Work:
    def work() -> None:
        rng, start = np.random.default_rng(0), np.datetime64("2024-01-01T00:00:00")
        with Path("log.csv").open("w") as file:
            file.write("time,latency\n")
            for first in range(0, int(1e6 * scale), 10_000):
                times = np.datetime_as_string(start + first + np.arange(10_000)).tolist()
                values = rng.lognormal(3, 0.5, 10_000).tolist()
                file.writelines(map("{},{:.3f}\n".format, times, values))

    return work


def _write_hosts(scale: float) -> Work:
    def work() -> None:
        rng, start = np.random.default_rng(0), np.datetime64("2024-01-01T00:00:00")
        with Path("hosts.csv").open("w") as file:
            file.write("time,host,latency\n")
            for minute in np.datetime_as_string(start + 60 * np.arange(int(2000 * scale))).tolist():
                values = enumerate(rng.lognormal(3, 0.5, 1000).tolist())
                file.writelines(f"{minute},web-{host},{x:.3f}\n" for host, x in values)

    return work


JOBS: dict[str, Callable[[float], Work]] = {
    "batch": lambda scale: _our_p_values(_scores(int(1e4 * scale), 1000)),
    "crepes batch": lambda scale: _crepes_p_values(_scores(int(1e4 * scale), 1000)),
    "stream": lambda scale: _our_p_values(_scores(1, int(1e5 * scale))),
    "crepes stream": lambda scale: _crepes_p_values(_scores(1, int(1e5 * scale))),
    "update_many": _update_many,
    "no alarm": partial(_update_many, arl=1e12),
    "update": lambda scale: _loop(cusumx.Detector, scale),
    "page-hinkley": _page_hinkley,
    "validity": partial(_validity, 1),
    "power": partial(_study, "power", 1000),
    "long validity": partial(_study, "validity", 2000),
    "validity on two": partial(_validity, 2),
    "floor": _floor,
    "gaussian validity": partial(_validity, 1, only="gauss"),
    "gaussian floor": partial(_floor, only="gauss"),
    "gaussian bets": partial(_cost_of_bets, "gauss-mean"),
    "numerical bets": partial(_cost_of_bets, "heavy-tails"),
    "gaussian pipeline": partial(_pipeline, {"dist": "normal"}, {"mean": 1}),
    "numerical t": partial(_pipeline, {"dist": "t", "df": 3}, {"loc": 1}),
    "numerical gamma": partial(_pipeline, {"dist": "gamma", "a": 2}, {"a": 3}),
    "segment": partial(_segment, 100_000),
    "segment steps": lambda scale: partial(cusumx.segment, _stepped(int(1e4 * scale))),
    "pelt": _pelt,
    "building": _building,
    "write log": _write_log,
    "write hosts": _write_hosts,
    "conformal": partial(_update_many, method="conformal"),
    **{name: partial(_martingale, name, False) for name in RIVALS},
    **{f"crepes {name}": partial(_martingale, name, True) for name in RIVALS},
}


def main(name: str, scale: str) -> None:
    """After a small warm-up, the best of as many runs as begin within a second."""
    with forced(compiled=True):
        JOBS[name](0.01)()
    work, times = JOBS[name](float(scale)), []
    while sum(times) < 1 and len(times) < 20:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    print(min(times))


if __name__ == "__main__":
    main(*sys.argv[1:])
