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
    # When seasonal adjustment changes, the old tail models judge for this many more blocks.
    blocks_to_relearn: int = 96
    # Contrasts of at least this width take so long over that, that they keep their limits in the
    # series' own units, although adjustment has made the typical jump smaller.
    slow_to_relearn: int = 24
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
    # A shift and its undoing are one event if they are this many typical jumps tall.
    excursion_jumps: float = 1.5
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
    # In seasonally adjusted values, a conformal alarm stands only if at most this share of the
    # earlier values reach the new median.
    tall_step_share: float = 0.02
    # So many values must have come since the step, so that a spike is none.
    shortest_tall_step: int = 3
    # Before they are ranked, adjusted values are dithered by up to this share of a typical jump.
    dither: float = 0.05
    # The conformal method holds at most this many such values, which leaves room for the profile.
    adjusted_history: int = 1 << 13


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
    """The constants of the online seasonal adjustment. Those of the fit are in `timeseries`."""

    # Unless a period is named, the first fit comes after this many days.
    first_fit: int = 2
    # The history must then fill this many periods, which allows for a few missing values.
    fewest_periods: float = 1.8
    # Adjustment begins once the profile predicts this share of the variance about the level.
    share: float = 0.15
    # An F test must also reject chance by this many standard errors. IID values then pass about
    # once in a million fits, so their false alarms keep the exact rate.
    errors: float = 5.0
    # Adjustment that has begun goes on while the profile has this share, lest it come and go.
    share_to_keep: float = 0.02
    # It then needs only this many standard errors.
    errors_to_keep: float = 3.0
    # The history holds this many periods, which is five of each day of the week.
    periods: int = 35
    # It holds at least this many bins, so that a short period is not fitted too often.
    fewest_bins: int = 840
    # It holds at most this many, which bounds the state.
    most_bins: int = 36 * 288
    # The next review comes after one period, and one more for each this many in the history.
    refit_divisor: int = 7
    # It also waits for new bins, as many as the history holds over this, in case times jump about.
    fewest_new_divisor: int = 50
    # A review fits the profile again if the history has grown by this factor.
    growth_to_refit: float = 1.4
    # So it does if the new bins fit this many times worse than the history did.
    worse_fit: float = 1.4
    # The history then has two patterns in it, so this many more reviews fit the profile too.
    fits_after_misfit: int = 6
    # The misfit is this quantile of the distances from the median.
    misfit_quantile: float = 0.9
    # The history's is the least among this many parts of it, so that no old incident excuses it.
    misfit_parts: int = 5
    # With a full history and no profile, one is looked for at every this many reviews.
    reviews_a_search: int = 3
    # This many recent values are adjusted anew when adjustment begins, to give the tests a level.
    values_to_switch: int = 48
    # So they are after a fit that moves the latest adjusted values by this many median jumps.
    refit_jumps: float = 1.0
    # A change can be set beside the values just before, if it spans at most this share of a period.
    like_hours: float = 1 / 8
    # So it can if it has only this many values.
    few_values: int = 6
    # After this many reviews, over two weeks, any weekly pattern should have been learnt.
    reviews_for_a_week: int = 10
    # Until then, a change by under this factor as a weekend begins or ends may be the weekend.
    weekend_factor: float = 4.0
    # A change ends a blip if it is this many times as large beside the last three values alone.
    blip_ratio: float = 4.0
    # It must also be under this share of the level, lest it be an outage after a spike.
    blip_share: float = 0.25
    # With the profile moved by an hour either way, this share of a change must remain.
    off_time_share: float = 0.45
    # For a change of scale, the observed jumps must differ by this factor too.
    least_scale_ratio: float = 1.5
    # A trough is a time at which under this share of the mean level is expected. Adjustment
    # magnifies the noise there.
    trough_share: float = 0.3
    # A change in a trough must be this share of the mean level, or else a large factor.
    trough_change: float = 0.05
    # That factor is this, after a fifth of that least change has been added to both sides.
    trough_factor: float = 4.0


class RatioTuning(NamedTuple):
    """The constants of the ratio test."""

    # Each contrast of a fall may raise this share of the false alarms that the ARL allows.
    fall_share: float = 0.5
    # That of a rise gets more, since its tail model has learnt the reported spikes too.
    rise_share: float = 1.0
    # A fall must divide the level by at least this. Smaller ones are left to the other tests.
    least_fall: float = 1.8
    # A rise must multiply it by at least this.
    least_rise: float = 2.0
    # Both are squared after this many values and larger before, as the first evening is no outage.
    young_series: int = 48
    # Without a seasonal profile, a ratio under this may be an evening's fall, and must be sharp.
    gradual_ratio: float = 4.0
    # In logs, the three values on each side of its start must then show this share of it.
    sharp_share: float = 0.4
    # A rise of under five values is usual if this many earlier ones have been about as large.
    usual_spikes: int = 2
    # In logs, it may be this many times as large as they.
    spike_slack: float = 1.2
    # This share of the series' mean is added to both levels, so that a ratio to 0 is finite.
    offset_share: float = 0.03
    # So are this many steps of the grid, since small counts often differ by a large factor.
    offset_steps: float = 3.0
    # That mean is over about this many values.
    mean_horizon: int = 2000
    # The slow level is a mean over about this many values since the last change.
    level_horizon: int = 72
    # In both means, a value counts for at most this many times the mean so far.
    clip: float = 4.0
    # The test rests while over this share of the values have been negative, which have no ratios.
    negative_share: float = 0.005
    # When seasonal adjustment begins or ends, the old tail models judge for this many more blocks.
    blocks_to_relearn: int = 16
    # The level before a change is the median of up to this many values.
    values_before: int = 24


class SlideTuning(NamedTuple):
    """The constants of the slide test. It takes its least fall from the ratio test."""

    # The test may raise this share of the false alarms that the ARL allows.
    alarm_share: float = 0.5
    # The tail model's blocks have at least this many values.
    shortest_block: int = 12
    # A block does not end while the usual level is this many times the present one, or more.
    dip_ratio: float = 1.2
    # The present level is the median of this many values, which the test sees as three triples.
    latest_values: int = 9


class IncidentTuning(NamedTuple):
    """How the course of a change is followed after its alarm."""

    # This many changes that have not been undone are remembered.
    most_open: int = 8
    # A change is undone once no more than this share of it is left.
    left_share: float = 0.35
    # If the noise is larger than that, up to this share may be left.
    most_left_share: float = 0.5
    # The next change begins from what was left, unless that has grown by more than this factor.
    remainder_growth: float = 2.0
    # The two CUSUM statistics count in spreads of the values, less this for each value.
    drift: float = 0.25
    # One value counts for at most this much.
    most_a_value: float = 2.5
    # A statistic signals at this threshold, which takes three values or more.
    threshold: float = 7.0
    # Unasked, a recovery gets an alarm of its own if the change reached this share of the level.
    plain_share: float = 0.45
    # It must also have reached this many spreads of the earlier values.
    plain_spreads: float = 5.0
    # Unasked, the end of a rise gets no such alarm within this many values of the rise's own.
    longest_spike: int = 12
    # Two depths are alike if they differ by this share, however little of the level is left.
    like_depth_share: float = 0.05
    # A spike that ends this share of the usual level below it has turned into a fall.
    undershoot_share: float = 0.3
    # So has one that ends under this share of the usual level, however noisy the spike was.
    outage_share: float = 0.25
    # A change that is undone within this many values was brief, and never became the usual level.
    brief: int = 60
    # So was a rise that is undone within this many days.
    brief_days: float = 1.0
    # The level must then be under this many times the earlier one.
    back_ratio: float = 2.0
    # An alarm is the same change going on if it begins within this many values of the last one.
    continuation_gap: int = 4
    # Such a change is told again each time that it has grown by this factor.
    growth_to_tell: float = 2.0
    # A change that was too small for the filter is followed for this many values.
    longest_deferral: int = 2000
    # Whether a series is still away from its usual level is judged by this many last values.
    last_values: int = 15


CONFORMAL = ConformalTuning()
MULTISCALE = MultiscaleTuning()
BREAKOUT = BreakoutTuning()
AUTO = AutoTuning()
LOCALISATION = LocalisationTuning()
AUTOREGRESSION = AutoregressionTuning()
SEASONAL = SeasonalTuning()
RATIO = RatioTuning()
SLIDE = SlideTuning()
INCIDENTS = IncidentTuning()
