"""The tuning constants of online detection in one series, with one record for each method.

docs/tuning.md says how to change one, and shows what those of the multiscale method buy. The
records are named tuples, since Numba compiles the fields of such a global in as constants.
"""

from typing import NamedTuple


class ConformalTuning(NamedTuple):
    """The constants of the conformal CUSUM. Its bets are in `bets/bank.py`."""

    # A new score is ranked among at most this many. A random half of them is then kept.
    history: int = 1 << 16
    # The change point is sought within this many times the run of the winning bet, since a bet
    # begins to win only some time after the change.
    search_runs: int = 3
    # It is sought within at least this many values, since a tall step wins in a very short run.
    shortest_search: int = 30
    # At least this many values are split into the two sides, if the regime has them, so that the
    # earlier side is estimated well.
    shortest_sample: int = 300
    # The change point is not sought in the first tenth of the values since the last alarm. So short
    # a history is soon outnumbered by the changed values, and cannot have caused an alarm this
    # late. The tenth is counted in whole blocks of this many values, so a young regime loses none.
    early_block: int = 30
    # Each of those blocks bars this many more of the first values.
    early_values: int = 3
    # Once this many values have come since the last alarm, those that led up to it are left out of
    # the sample, as they may still have been on their way to the new level.
    settled_after: int = 100
    # The guarantee is called exact only while this share of the alarms has passed the test of
    # independence. On IID noise, over 97% do.
    upheld_share: float = 0.95
    # An autocorrelation between these two draws no warning. An ARL of 1000 then stays within
    # 570 to 1600.
    harmless_autocorrelations: tuple[float, float] = (-0.3, 0.1)
    # Above this autocorrelation, the warning suggests differences as well as an autoregression.
    random_walk_autocorrelation: float = 0.7


class MultiscaleTuning(NamedTuple):
    """The constants of the multiscale method. The first four are part of the saved format."""

    # There are this many time scales, with contrasts over 3, 6, ... 96 values.
    scales: int = 6
    # Scale contrasts begin at this time scale, since shorter windows say too little about variance.
    first_spread_scale: int = 4
    # The tail model is fitted to this many of the largest block maxima.
    top_maxima: int = 12
    # This many of the latest changes are remembered, to recognise those that recur.
    shifts_remembered: int = 48

    # Each location contrast may raise this share of the false alarms that the ARL allows.
    level_share: float = 0.2
    # The edge contrast and each scale contrast may raise this share.
    other_share: float = 0.3
    # This share of the scatter on both sides is taken off a location contrast.
    scatter_weight: float = 0.5
    # The recent jumps have this weight in the unit of a contrast, and the typical jump the rest.
    local_weight: float = 0.25
    # The recent jumps are measured at this time scale or a longer one, which has enough of them.
    local_scale: int = 2
    # The typical jump is an average over about this many values.
    jump_horizon: int = 500
    # One jump counts for at most this many typical jumps.
    jump_clip: float = 16.0
    # Jumps are clipped from this many values on, when their median can be trusted.
    clip_from: int = 11
    # After a change, jumps this many times the typical one replace it as the unit at once.
    wild_ratio: float = 3.0
    # One jump then counts for at most this many times that replacement.
    wild_clip: float = 4
    # A scale contrast is a log ratio of jumps. The typical jump over this is added to both, so that
    # a quiet stretch does not give a huge ratio.
    jump_floor_divisor: float = 10
    # One step of the values' grid over this is added too, for series that seldom move.
    grid_floor_divisor: float = 5
    # After a change, a time scale neither judges nor learns for this many of its own entries. Nine
    # fill its window, and three more allow for a change point that was placed too early.
    rest_entries: int = 12

    # A tail model judges nothing until it has this many blocks.
    fewest_blocks: int = 6
    # A tail model covers between one and two times this many values.
    memory: int = 20_000
    # Before any data, the tail's scale is this share of the size at which the tail begins.
    prior_tail: float = 0.3
    # An alarm adds a pseudo-observation to its tail model, of about this many times the limit. So a
    # series that often makes such steps comes to need larger ones.
    pseudo_observation: float = 1.3
    # The pseudo-observation is a weighted geometric mean of the limit and of the contrast's size.
    # The size has this small weight, so that one huge step does not hide the next.
    size_weight: float = 0.15
    # A pending block is dropped if it ended up to this many values before a change point, since a
    # change point may be placed that much too late.
    overlap_guard: int = 3

    # The change point is estimated from this many widths of the contrast: its newer side, the two
    # of its older side, and one to spare.
    sample_widths: int = 4
    # It is sought within the last this many widths, as a step alarms within about one width.
    search_widths: int = 2
    # The height of a shift is measured from the median of this many values before it.
    values_before_shift: int = 12
    # A shift can be negligible only if it took this many values to show.
    negligible_delay: int = 48
    # It must also be under this many typical jumps.
    negligible_jumps: float = 2
    # It must also be under this share of the median height of the series' earlier shifts.
    negligible_share: float = 1 / 8

    # Two shifts are alike if their heights are within this factor of each other.
    alike_factor: float = 2
    # A change recurs if like ones came at `recurrences_needed` of this many last scheduled times.
    recurrences_checked: int = 7
    # That is a majority, so that a missed or an extra change does not break the schedule.
    recurrences_needed: int = 4
    # A schedule has at least this many values between its changes.
    shortest_schedule: int = 12
    # A recurring change may miss its schedule by this share of the period, as by an hour in a day.
    schedule_slack: float = 1 / 24
    # An exact alarm gets only this slack, so that false alarms on IID noise hardly ever recur.
    exact_schedule_slack: float = 1 / 200


class BreakoutTuning(NamedTuple):
    """The constants of the breakout test. Distances are in widths of the earlier range."""

    # The range must rest on this many earlier values.
    fewest_earlier: int = 12
    # A breakout is a run of at least this many values, so that two outliers are none.
    shortest_run: int = 3
    # Every value of the run lies at least this far outside the range.
    gap: float = 0.4
    # The first lies at least this far from its predecessor, since a smooth climb is no step.
    jump: float = 1.0
    # The odds against chance must reach this multiple of the ARL.
    odds: float = 100.0
    # A shorter ARL than this counts as this, so that the test adds next to no false alarms.
    shortest_arl: float = 1e4
    # Only this many values of a run add to the odds, which bounds the work for one value.
    longest_counted_run: int = 50


class AutoTuning(NamedTuple):
    """How the default method chooses among the alarms of the other three."""

    # A CUSUM on the times of conformal alarms tests for this many times the rate that was asked.
    excess_rate: float = 20.0
    # From this value of that CUSUM, in natural logs, the values count as not IID.
    not_iid: float = 4.0
    # Evident autocorrelation sets the CUSUM to this, from which it decays with each value.
    after_autocorrelation: float = 5.0
    # The CUSUM is capped at this, so that a series which has become IID is soon trusted again.
    ceiling: float = 30.0
    # No alarm is exact before this many values, as an autocorrelation of 1/4 would go unnoticed.
    fewest_for_exact: int = 250
    # In a regime of fewer values than this, ranks are slow to show even a tall step. Breakouts then
    # stand on IID values too.
    young_regime: int = 50
    # A breakout needs its earlier values to be worth this many independent ones.
    fewest_effective_values: float = 6
    # Under autocorrelation a conformal alarm can still stand, if that is surely less than this.
    strong_autocorrelation: float = 0.85
    # It is surely less if it is so by this many standard errors.
    sure_errors: float = 5
    # The shift must then be this many standard errors, once the autocorrelation is allowed for.
    tall_errors: float = 3.0
    # Above this ARL that number rises, so that such alarms stay as rare as the ARL asks.
    tall_arl: float = 1e4


class LocalisationTuning(NamedTuple):
    """How the change point is estimated after an alarm."""

    # The two medians and the change point between them are estimated in turn up to this often.
    location_rounds: int = 3
    # The two mean jumps and the change point between them are estimated in turn this often.
    scale_rounds: int = 2
    # The overall mean jump over this is added to each side's, so that neither is 0.
    jump_floor_divisor: float = 10
    # One jump counts for at most this many times the larger of the two means.
    jump_clip: float = 3
    # Up to this many records in a row are judged by their exact chance, which normal scores
    # understate. One record alone is too common to count.
    most_records: int = 4
    # This share of the variance is added on each side, so that a few ties do not seem certain.
    variance_floor: float = 0.01
    # The prior of a delay d is proportional to 1 / (d + this). Delays span orders of magnitude, so
    # each doubling is equally likely, but for the shortest.
    delay_offset: int = 5


class AutoregressionTuning(NamedTuple):
    """The constants of the transform ``ar``."""

    # The first forecast error comes after this many values.
    warm_up: int = 15
    # The fit weighs about this many recent values.
    horizon: int = 2000
    # In the fit, a deviation counts for at most this many standard deviations.
    clip: float = 4.0
    # A value is ranked among at most this many. The number is part of the saved format.
    history: int = 1024
    # Partial autocorrelations are clipped to this size, which keeps the forecast stable.
    most_partial_autocorrelation: float = 0.999
    # Errors look Gaussian if their mean size is over this share of their root mean square. It is
    # 0.8 for Gaussian errors, and less for skewed ones.
    gaussian_ratio: float = 0.75
    # The fit to the values is used for Gaussian errors with an autocorrelation above this.
    least_autocorrelation: float = 0.2
    # That autocorrelation must also be this many standard errors.
    autocorrelation_errors: float = 3
    # Above this autocorrelation the series is a random walk, and that fit is used for any errors.
    random_walk_autocorrelation: float = 0.98
    # That fit is never used if two values are equal with this chance or more.
    most_ties: float = 0.1


class SeasonalTuning(NamedTuple):
    """The constants of the online seasonal adjustment."""

    # The running level moves this share of the way to each adjusted value.
    level_gain: float = 0.3
    # A seasonal factor under this is taken as this, before an error is divided by its root.
    least_factor: float = 0.1
    # The noise at the peaks and in the troughs is averaged over this many values.
    noise_horizon: int = 1000
    # Seasonality is multiplicative if the noise grows faster than this power of the level. That is
    # halfway from constant noise to the square root of Poisson counts.
    noise_power: float = 0.25
    # This is added to the troughs' mean factor in that comparison, since it may be 0.
    factor_floor: float = 0.01


CONFORMAL = ConformalTuning()
MULTISCALE = MultiscaleTuning()
BREAKOUT = BreakoutTuning()
AUTO = AutoTuning()
LOCALISATION = LocalisationTuning()
AUTOREGRESSION = AutoregressionTuning()
SEASONAL = SeasonalTuning()
