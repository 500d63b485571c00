"""The outcome of a call of ``detect``: the counts that its summary and its exit code rest on."""

from collections import Counter
from dataclasses import dataclass

from cusumx.detection.pipeline.progress import Progress
from cusumx.detection.pipeline.series import Series


@dataclass(frozen=True)
class Outcome:
    """The facts for a summary. The counts are of this call alone, but for `earlier_rows`."""

    progress: Progress
    passed_over: list[str]  # columns of numbers that were not watched
    rows: int
    earlier_rows: int
    values: int  # that were not missing
    alarms: Counter[Series]  # 0 for a series whose alarms were all removed
    removed: Counter[str]  # by the name of the setting that removed them
    skipped_lines: int = 0  # that could not be read
