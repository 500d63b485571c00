"""Run alibi-detect's online MMD in its own environment: an .npz file in, and JSON out."""

import json
import sys
import time

import numpy as np
from alibi_detect.cd import MMDDriftOnline

if __name__ == "__main__":
    data, arl, window = np.load(sys.argv[1]), *map(int, sys.argv[2:])
    centre, scale = data["reference"].mean(axis=0), data["reference"].std(axis=0)
    reference, streams = (
        ((data[key] - centre) / np.where(scale, scale, 1)).astype("f4")
        for key in ("reference", "streams")
    )
    began = time.perf_counter()
    detector = MMDDriftOnline(
        reference, arl, window, "pytorch", n_bootstraps=5 * arl, verbose=False
    )
    ready, alarms, spent, rows = time.perf_counter() - began, [], 0.0, 0
    for stream in streams:
        detector.reset_state()
        began = time.perf_counter()
        drifts = (at for at, row in enumerate(stream) if detector.predict(row)["data"]["is_drift"])
        alarms.append(at := next(drifts, None))
        spent += time.perf_counter() - began
        rows += len(stream) if at is None else at + 1
    print(json.dumps({"alarms": alarms, "ready": ready, "rate": rows / spent}))
