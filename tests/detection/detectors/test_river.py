"""A detector inside river's models."""

import pickle

import numpy as np
import pytest
from river import drift, ensemble, forest, naive_bayes, tree

import cusumx

MODELS = {
    "retraining": lambda d: drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), d, False),
    "forest": lambda d: forest.ARFClassifier(3, drift_detector=d, warning_detector=d, seed=1),
    "tree": lambda d: tree.HoeffdingAdaptiveTreeClassifier(
        50, drift_detector=d, drift_window_threshold=100, seed=1
    ),
    "patches": lambda d: ensemble.SRPClassifier(
        n_models=3, subspace_size=1.0, drift_detector=d, warning_detector=d, seed=1
    ),
}


def late_errors(model):
    """The share of errors some time after the concept has flipped."""
    errors = []
    for step, x in enumerate(np.random.default_rng(0).normal(size=2000).tolist()):
        label = (x > 0) == (step < 1300)
        errors.append(model.predict_one({"x": x}) != label)
        model.learn_one({"x": x}, label)
    return np.mean(errors[1800:])


@pytest.mark.parametrize("name", MODELS)
def test_a_model_recovers_from_drift_and_its_clone_begins_afresh(name):
    model = MODELS[name](cusumx.Detector(arl=2000, seed=3))
    errors = late_errors(model)
    assert errors < 0.1 < 0.5 < late_errors(naive_bayes.GaussianNB())
    clone = model.clone()
    assert repr(clone.drift_detector) == "Detector(arl=2000, seed=3)"
    assert clone.drift_detector.n_seen == 0
    assert late_errors(clone) == errors


def test_its_class_is_its_own():
    detector = cusumx.Detector(50)
    assert detector.__class__ is cusumx.Detector
    assert str(pickle.loads(pickle.dumps(detector.__class__()))) == "Detector(arl=10000, seed=0)"
