"""Run Apache Otava in its own environment: the series of an .npz file in, and JSON out."""

import json
import sys
import warnings

import numpy as np
from otava.analysis import compute_change_points

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = (compute_change_points(x.tolist())[0] for x in np.load(sys.argv[1]).values())
    print(json.dumps([[[int(change.index)] * 2 for change in changes] for changes in found]))
