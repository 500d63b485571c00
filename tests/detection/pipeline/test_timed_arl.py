"""An ARL that is given as a time."""

import numpy as np
import pandas as pd
import pytest

import cusumx

from support import cli, detected, refusal


def series(host, step, size=400):
    values = np.random.default_rng(ord(host)).normal(100, 5, size).round(2)
    values[size // 2 :] += 12
    times = pd.date_range("2026-01-05", periods=size, freq=step)
    return pd.DataFrame({"time": times, "host": host, "x": values})


def essence(found):
    return [(own.change_time, own.time, own.log10_statistic) for own in found]


def test_each_series_has_the_alarms_of_its_own_number():
    frames = {720: series("a", "1min"), 144: series("b", "5min").drop(index=[3, 4])}
    found = cusumx.detect(pd.concat(frames.values()), by="host", arl="12h")
    alone = [
        own for arl, frame in frames.items() for own in cusumx.detect(frame, by="host", arl=arl)
    ]
    assert essence(found) == essence(alone) != []
    assert (
        "An ARL of 12h is from 144 observations, at one every 5m, "
        "to 720 observations, at one every 1m." in found.summary
    )


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (series("a", "1min").assign(x=lambda own: own.x.where(own.index % 2 == 0)), "720 obs"),
        (series("a", "20s").assign(time=lambda own: own.time.dt.floor("min")), "4,320 obs"),
        (series("a", "1D"), "10 observations (the least allowed), at one every 1d"),
        (series("a", "1min")[:11], "converted once 12 distinct times have come"),
    ],
)
def test_the_summary_says_what_it_came_to(frame, words):
    assert words in cusumx.detect(frame, by="host", arl="1d").summary


def test_calls_of_few_rows_give_the_alarms_of_one_pass(here):
    frame = pd.concat([series("a", "1min"), series("b", "2min")]).sort_values("time", kind="stable")
    frame.iloc[2, 2] = np.nan
    flags, found = ("f", "--by", "host", "--arl", "6h"), []
    for end in (1, 2, 7, 19, 20, 60, 61, 800):
        frame[:end].to_csv("f", index=False)
        found += detected(*flags, "--state", "state")
    assert found == detected(*flags) != []
    assert "to 360 observations" in cli("detect", *flags[:-1], "360m", "--state", "state").stdout
    for other in ("7h", "360"):
        assert "begun with --arl 6h" in refusal("detect", *flags[:-1], other, "--state", "state")


def test_refusals():
    for table in ("1\n2\n3\n", "step,x\n1,2.5\n2,3.5\n3,1.5\n"):
        assert "--arl 30d needs a column of dates" in refusal(
            "detect", "-", "--arl", "30d", stdin=table
        )
    assert "or a time such as" in refusal("detect", "-", "--arl", "30y", stdin="1\n")
    assert "number of rows" in refusal("detect", "-", "--arl", "30d", "--joint", stdin="1\n")
    with pytest.raises(cusumx.InputError, match="arl='30d' needs a column of dates"):
        cusumx.detect([1, 2, 3], arl="30d")
