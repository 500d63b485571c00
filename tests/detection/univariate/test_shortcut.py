"""The buffer through which a method's arrays reach its compiled code."""

import numpy as np
import pytest

from cusumx.detection.univariate.methods import shortcut
from cusumx.detection.univariate.methods.shortcut import Shortcut


def test_arrays_that_the_values_would_overwrite_are_refused():
    arrays = tuple(np.zeros(size + 1) for size in range(shortcut._MOST_ARRAYS + 1))
    with pytest.raises(ValueError, match=f"arrays, not {len(arrays)}"):
        Shortcut(lambda buffer, value: 0, arrays, first=0)

    def length_of_the_last_array(buffer, value):
        buffer[shortcut._VALUES :] = -1
        return shortcut.length(buffer, shortcut._MOST_ARRAYS - 1)

    assert Shortcut(length_of_the_last_array, arrays[:-1], first=0).take(0.5) == len(arrays[-2])
