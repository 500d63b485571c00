"""The tuning constants of the shared statistics. docs/tuning.md says how to change one."""

from typing import NamedTuple


class AutocorrelationTuning(NamedTuple):
    """When the autocorrelation of one series counts as evident."""

    # A rank autocorrelation is evident from this many standard errors, which IID values pass about
    # twice in 10,000 times.
    evident_errors: float = 3.7
    # An autocorrelation of up to this size is ignored, however many values confirm it.
    slight: float = 0.1
    # In a short history, a positive autocorrelation above this is believed on less evidence.
    strong: float = 0.3
    # That leniency may overrule this share of the alarms on an IID stream.
    overruled_share: float = 0.005
    # The turning-point test rejects independence at this many standard deviations.
    turning_point_errors: float = 4.5
    # Each of von Neumann's two sums gets this much more, so that residuals with no noise give 0.
    von_neumann_prior: float = 2.0


class BlockTuning(NamedTuple):
    """How the autocorrelation of the columns of a table is judged from block means."""

    # The evidence at each stride decays with a time constant of this many groups of blocks.
    groups_remembered: tuple[int, ...] = (256, 64, 64, 32)
    # An autocorrelation that shows at a longer stride counts for this many lags at a shorter one.
    slow_lags: int = 8
    # One step adds at most this much to the autocorrelation of the group that it falls in.
    correlation_of_a_step: float = 0.85
    # The standard error counts at least this many groups, so that a few steps are never evident.
    fewest_groups: int = 8
    # The square of the evident number of standard errors is this plus twice the log of the number
    # of tests. IID rows then pass it, in any column and at any stride, about once in 10,000 checks.
    evident_square: float = 14
    # Once one column is evidently autocorrelated, another needs only this many standard errors.
    errors_beside_another: float = 2.5
    # A column within this many standard errors of 0 counts towards the pooled test of all columns.
    faint_errors: float = 5
    # The range of the earlier block means is used only once it covers this many blocks.
    fewest_blocks_in_range: int = 10
    # A step is clean if it is this many times the movement of the level on its two sides together.
    clean_step_ratio: float = 2
    # A clean step is also at least this many standard errors.
    clean_step_errors: float = 3


class RangeTuning(NamedTuple):
    """How far outside the range of earlier values counts as far. Margins are in its widths."""

    # A value is near a range if it lies within this margin of it.
    near_margin: float = 0.25
    # A break from the range needs this many earlier values to define the range.
    fewest_before_break: int = 10
    # The gap that a break must clear shrinks with the number of later values, up to this many.
    break_run: int = 3
    # A separation early in a series has at least this many values on each side.
    fewest_beside_separation: int = 3
    # The last block means are far outside the range of the earlier ones from this margin.
    block_margin: float = 0.5
    # A median beyond the range by one width counts for log(1 + this) standard deviations.
    sds_a_width: float = 3
    # A median beyond the range adds at most this many standard deviations to a shift in ranks.
    most_sds_beyond: float = 3


class PreprocessingTuning(NamedTuple):
    """The constants of the noise scale, of outliers, of the choice of logs, and of trends."""

    # The typical jump is the mean jump, after those above this quantile are cut down to it.
    jump_quantile: float = 0.95
    # A winsorised standard deviation draws in one value in this many, at each end.
    winsorised_one_in: int = 200
    # A value is compared with the median of a window of this many, which two outliers cannot move.
    outlier_window: int = 5
    # Spikes are judged against the median of a window of this many, which five of them cannot move.
    spike_window: int = 11
    # An outlier lies this many upper quartiles of the jumps from that median.
    outlier_quartiles: float = 3.0
    # The local upper quartile of the jumps is estimated over this many values.
    local_scale_window: int = 25
    # One value is a spike if the largest jump is this many times the third largest.
    spike_ratio: float = 3
    # Logs are tried only if the least value is under this share of the greatest, since over a
    # narrower range they change little.
    narrow_range: float = 0.7
    # A scale is chosen without a trial search if the other's jumps are this many times as large.
    plainly_rougher: float = 1.1
    # A trend is looked for only in this many values or more.
    fewest_for_trend: int = 20
    # A cubic must explain this share of the variance of the normal scores, to show a trend.
    trend_share: float = 0.25
    # It must explain this much more, divided by the number of values. Chance gives it about 3.
    trend_allowance: float = 9


class SeasonalityTuning(NamedTuple):
    """How the length of a seasonal period is found."""

    # Seasonality is strong if it explains this share of the variance, unless the caller says less.
    strong_share: float = 0.5
    # No period is looked for in fewer values than this.
    fewest_values: int = 48
    # Only this many of the first values are used, which bounds the time that the search takes.
    most_values: int = 1 << 16
    # The series must hold about this many whole periods.
    fewest_periods: int = 4
    # A spectral peak is blurred, so that count may be missed by this share.
    period_count_slack: float = 0.05
    # No period is shorter than this many values.
    shortest: int = 3
    # One value in this many is clipped at each end, so that spikes do not drown the seasonality.
    clipped_one_in: int = 100
    # This many of the highest peaks of the periodogram are tried.
    peaks: int = 6
    # Twice the length of this many of the highest is tried too, as a peak may be a harmonic.
    doubled_peaks: int = 2
    # These multiples of the best length are tried too. A weak fundamental, or the days of the week,
    # may have no peak of their own.
    multiples: tuple[int, ...] = (2, 7)
    # Whole lengths are tried up to this far from a peak.
    widest_refinement: int = 30
    # Calendar periods are mostly multiples of this number of values.
    round_length: int = 12
    # Such a length wins if it explains within this share of what the best neighbour does.
    round_bonus: float = 0.01
    # A shorter period is as good as the best if it leaves up to this many times as much
    # unexplained, plus `unexplained_slack`. Every multiple of the true period fits about as well.
    unexplained_ratio: float = 1.2
    # That slack, as a share of the variance, matters where the best period explains nearly all.
    unexplained_slack: float = 0.01
    # A random walk can fit k periods by chance, so this over k² is taken off the explained share.
    chance_fit: float = 2


class ProfileTuning(NamedTuple):
    """How the seasonal profile is fitted."""

    # A cell of the table may be this many times as wide as the median gap between values.
    gap_slack: float = 1.1
    # No profile is fitted if the table would have more cells than this for each value.
    most_cells_a_value: int = 20
    # The moving level is worked out this often within its own width, and interpolated between.
    levels_a_window: int = 12
    # The level and the component are estimated in turn this often, after the first pass.
    median_passes: int = 2
    # A component is tested on residuals that are clipped at this quantile of their sizes, so that
    # an outage of a few days does not drown it.
    tested_quantile: float = 0.85
    # Jumps, and the values that set the offset, are clipped at this quantile.
    clipped_quantile: float = 0.95
    # Before logs are taken, this share of the mean is added.
    offset_share: float = 0.02
    # So are this many steps of the grid that the values are rounded to.
    offset_steps: float = 2
    # These multiples of that offset are tried too.
    offset_multiples: tuple[float, ...] = (3, 9)
    # The forms are compared only from this many periods on, as each fits one period perfectly.
    periods_to_compare: float = 1.8
    # The two middle values of a bin are far apart from this many median jumps of the residuals.
    apart_jumps: float = 6
    # Seasonality is additive if its range in logs is under this, as the two forms then agree.
    slight_amplitude: float = 0.2
    # Otherwise that form is fitted only if a rough version leaves under this many times the noise.
    promising_error: float = 1.15
    # A larger offset is taken if it leaves under this share of the noise.
    larger_offset_error: float = 0.95
    # A random walk can fit k periods by chance, so the needed share rises by this over k².
    chance_fit: float = 1.5
    # The days of the week are compared only from this many days on.
    fewest_days: float = 9
    # Their differences must predict this share of the variance that the daily component leaves.
    week_share: float = 0.05
    # For drift that fits by chance, that share rises by this over the number of days.
    week_chance_fit: float = 1.5
    # A switch of the clock must lower the product of the days' errors by this, in natural logs.
    clock_switch_cost: float = 1.0
    # One day counts for at most this much.
    most_clock_evidence: float = 0.7


AUTOCORRELATION = AutocorrelationTuning()
BLOCKS = BlockTuning()
RANGES = RangeTuning()
PREPROCESSING = PreprocessingTuning()
SEASONALITY = SeasonalityTuning()
PROFILE = ProfileTuning()
