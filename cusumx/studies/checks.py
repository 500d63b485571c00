"""What is checked before a study begins: its data, its score and the user's detectors."""

import warnings

import numpy as np

from cusumx.core.arrays import Floats
from cusumx.core.user_code import numbering_streams, seeded_globals
from cusumx.errors import InputError, either, quoted, user_traceback
from cusumx.simulation.user_detector import RunningMaximum, UserDetector
from cusumx.spec.data import changed_data, usual_data
from cusumx.spec.schema import MAX_OBSERVATIONS, Spec
from cusumx.spec.scores import NearestNeighbour
from cusumx.studies.data_files import check_files
from cusumx.studies.scores import check_training, is_estimator, scores_of
from cusumx.studies.streams import observations

_TRIAL = "a trial before the study"
_LONGEST_TRIAL = 2000  # steps on each side of the change


def check_processes(spec: Spec) -> None:
    """Refuse a spec that leaves nothing to follow, or whose bets have nothing to rank."""
    check_training(spec.score, spec.train)
    if spec.soft_model:
        return
    if spec.bets and spec.score is None:
        raise InputError(
            "score: with no soft model, the bets need a score to rank; add pre and post, or "
            + either("score: nearest-neighbour", "score='nearest-neighbour', or one of your own")
        )
    if not spec.compared:
        raise InputError(
            "bets: with no soft model, only the bets run, and there are none; "
            "add pre and post, or a score and bets: [jumper]"
        )


def check_has_change(spec: Spec) -> None:
    """Refuse a spec in whose streams there is no delay to measure."""
    if not spec.n1:
        raise InputError("n1: there is no delay without observations after a change; set n1 > 0")


def check_streams(spec: Spec, n0: int, n1: int) -> None:
    """Refuse a spec that cannot give streams of `n0` steps before a change and `n1` after it."""
    if spec.sample is None:
        usual_data(spec)
        if n1:
            changed_data(spec)
        check_files(spec, n0, n1)
    check_processes(spec)
    if spec.train > MAX_OBSERVATIONS:
        raise InputError(f"train: must be at most {MAX_OBSERVATIONS:,}")


def try_users_code(spec: Spec, n0: int, n1: int) -> None:
    """Run the user's score and detectors on trial streams, to show faults that are silent."""
    has_own_score = spec.score is not None and not isinstance(spec.score, NearestNeighbour)
    if not (has_own_score or spec.detectors):
        return
    n0, n1 = min(n0, _LONGEST_TRIAL), min(n1, _LONGEST_TRIAL)
    with numbering_streams(_TRIAL, [1, 2]), seeded_globals(np.random.SeedSequence(0)):
        if has_own_score and (spec.sample or spec.files):
            _try_score(spec, *_trial_streams(spec, 1, n0, n1))
        elif has_own_score:  # a long stream shows values that are rare
            longest = _LONGEST_TRIAL
            _try_score(spec, *_trial_streams(spec, 1, longest, longest if spec.data_post else 0))
        for detector in spec.detectors:
            _try_detector(detector, _trial_streams(spec, 2, n0, n1)[0])


def _trial_streams(spec: Spec, runs: int, n0: int, n1: int) -> tuple[Floats, Floats]:
    """Some streams, and their training rows."""
    z = observations(spec, np.random.default_rng(0), runs, spec.train + n0, n1)
    return np.ascontiguousarray(z[:, spec.train :]), z[:, : spec.train]


def _try_score(spec: Spec, z: Floats, training: Floats) -> None:
    try:
        scores = scores_of(spec.score, z, training)
    except Exception as error:
        is_unfitted = type(error).__name__ == "NotFittedError" and user_traceback(error)
        if is_unfitted and is_estimator(spec.score) and not spec.train:
            raise InputError(
                "score: the estimator is not fitted; give train=, the number of further rows that "
                "fit it for each stream"
            ) from None
        raise
    if (scores == scores[0, 0]).all() and (z != z[0, 0]).any():
        warnings.warn(
            f"score gives {scores[0, 0]:g} for every observation of a trial stream, so the "
            "p-values are pure noise; it is called on one observation at a time, and cannot use "
            "a mean of the others",
            stacklevel=5,
        )


def _try_detector(detector: UserDetector, z: Floats) -> None:
    """Refuse a detector whose result on a stream depends on the streams that came before it."""

    def result_on(row: int) -> RunningMaximum:
        with seeded_globals(np.random.SeedSequence(row)):
            return detector.follow(z[row], row, start=0, enough=np.inf)

    first, _, again = result_on(0), result_on(1), result_on(0)
    if first != again:
        raise InputError(
            f"the detector {quoted(detector.name)} gave different results on the same stream. If "
            "its state is shared between streams, in the class or in a global, keep that in "
            "attributes of self. If it draws random numbers with no seed, give its generator one"
        )
