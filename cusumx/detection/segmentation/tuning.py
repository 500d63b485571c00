"""The tuning constants of segmentation. docs/tuning.md says how to change one.

The priors of the noise models are in the table of `noise.py`, and those of the types of change in
the table of `beam.py`. The record is a named tuple, so that Numba compiles its fields in.
"""

from typing import NamedTuple


class SegmentationTuning(NamedTuple):
    """The constants of ``segment``, stage by stage. Costs are in nats."""

    # Cleaning

    # A period of rows is removed unasked if it explains this share of the variance.
    seasonal_share: float = 0.3
    # A day needs only this share, since it is not the best of many lengths.
    calendar_share: float = 0.1
    # An F test must also reject chance by this many standard errors.
    seasonal_errors: float = 4.5
    # A period of rows that lasts under this many seconds is preferred to a day.
    short_period: float = 12 * 3600
    # Bins may be this many times as fine as those of online detection: a minute, for a day.
    finest_bins: int = 5
    # A period is used only if the series holds this many of them, which allows for a few gaps.
    fewest_periods: float = 2.9
    # A jump of this many typical ones is tall. Seasonal adjustment must not add tall jumps.
    tall_jump: float = 6
    # With those to and from single values counted too, it may multiply their number by this.
    most_added_spikes: float = 1.2
    # Nor may it make the typical jump this many times what the error of its own medians explains.
    most_added_noise: float = 1.1
    # Logs and plain values are compared by a trial search on at most this many values.
    longest_trial: int = 5000
    # Times are even if no gap is over this many times the shortest, which lets months pass.
    even_gap_ratio: float = 1.15
    # The unit of a series that seldom moves is at least its grid over this.
    grid_unit_divisor: float = 10
    # A series may move this many times, and its moves still be steps and not rounding noise.
    few_moves: int = 6
    # A long series may do so once in this many values.
    values_a_move: int = 8
    # Beyond that, the rounding variance is this times the share of the values that move, up to the
    # 1/12 of uniform rounding errors.
    rounding_growth: float = 10
    # No variance is taken to be under this, so that a series without noise has a finite likelihood.
    least_variance: float = 1e-4

    # The search

    # A segment has at least this many values, so that two outliers are none. The beam looks two
    # values ahead, so this cannot be less than 3.
    shortest: int = 3
    # The prior odds that a series has any change are this multiple of alpha.
    prior_odds: float = 6.0
    # A slope from the very start costs this much more than a level.
    line_cost: float = 5.0
    # Each earlier change makes the next one likelier, by up to this factor in all.
    most_hazard_factor: float = 3.0
    # Just after a change, the chance of another is higher by this over the number of values since.
    aftershock: float = 0.01
    # That extra chance falls off faster after this many values.
    aftershock_length: float = 30.0
    # Within this many first values only a plain step can come, as no slope or variance is known.
    learning: int = 10
    # The prior variance of a step's height is this many variances of the noise.
    step_variance: float = 16.0
    # The prior variance of a change of slope is this many variances of the noise.
    turn_variance: float = 0.1
    # This many times the squared slope is added to it, so that a reversal is one sd.
    reversal_variance: float = 4
    # A ramp may stray from a straight line by this many variances of the noise, at each value.
    ramp_variance: float = 0.3
    # A ramp takes at most this many values.
    longest_ramp: int = 16
    # A ramp is a step if all but its largest jump add up to less than this many typical jumps.
    ramp_remainder: float = 4.0
    # An error whose square is over this many variances moves the level less, as an outlier should.
    outlier_square: float = 9.0
    # After a change of scale, the old variance counts for only this many values.
    rescaled_sample: float = 2.0
    # The first level has this prior variance, in squared typical jumps.
    first_level_variance: float = 10.0
    # The noise has this variance at first, which is about that of white noise with jumps of 1.
    first_variance: float = 0.7
    # A random walk has no stationary law, so it begins with the variance of this many shocks.
    first_walk_variance: float = 30
    # A first slope has the prior variance of a line that rises by this many sd over the series.
    first_slope_rise: float = 4
    # That prior variance is raised by the first of these, and is capped at the second.
    first_slope_variances: tuple[float, float] = (0.01, 100)
    # If no change wins, one that lost by less than this cost is mentioned as a near miss.
    near_miss_cost: float = 2.0

    # A move over a few values is a step, whatever the noise, from this many of the jumps around it.
    lone_move: float = 20.0
    # This share of it must be left in the median of the values that follow.
    lasting_share: float = 0.5
    # A short line is a ramp if its net move is this share of the sum of its jumps.
    one_way_share: float = 0.8

    # Which changes can be seen

    # A difference under this share of the series' range, or of its level, cannot be seen.
    visible_share: float = 0.025
    # A step of this many sd of the noise can be seen all the same.
    plain_step: float = 3.5
    # In a seasonal series, a change must be this many times the usual move over its span.
    beyond_usual_move: float = 1.5
    # A segment of this many periods shows its own usual move, which is the largest within it.
    periods_to_stand_alone: int = 7
    # One that lasts under a period must also be this share of the seasonal swing, to be seen in it.
    seasonal_range_share: float = 0.2
    # The usual move is this quantile of the gaps between the medians of successive blocks.
    move_quantile: float = 0.7
    # It is measured on at least this many blocks, so that the changes themselves do not set it.
    fewest_blocks: int = 12
    # A block is at least a period over this, since the profile errs for some hours at a time.
    shortest_move_divisor: int = 12
    # In a spiky series, a short segment is one more spike unless it is tall. Its step times the
    # root of its length must reach this many times what the spikes add to those of Gaussian noise.
    burst_factor: float = 6.0
    # The height of the spikes is that which one value in this many reaches.
    spike_one_in: int = 30
    # In Gaussian noise, that height is about this many sd.
    gaussian_spike: float = 1.7
    # Without the two values at an end of the series, a short segment there must still differ from
    # its neighbour by this many standard errors, and a trend must still have as many.
    end_errors: float = 3.0
    # A change of slope or of scale needs this many values on each side.
    fewest_beside: int = 10
    # A change of slope must take the series this many least visible differences from its old line.
    visible_reach: float = 4
    # A step of this many sd is reported as a step, even if the slope or the scale changes too.
    abrupt_step: float = 3
    # The two sd of a change of scale must differ by this factor.
    least_scale_ratio: float = 1.7
    # The two mean jumps must also differ by this many standard errors, as a burst is no new scale.
    scale_errors: float = 5.0
    # A step outranks a change of scale if it exceeds this share of the gap between the two scales.
    # For rare events the two are equal, so this is a little under 1.
    step_over_scale: float = 0.9
    # From this autocorrelation of the residuals, a step is measured locally and not between lines.
    local_autocorrelation: float = 0.5
    # It is then measured over this many values on each side.
    values_beside_step: int = 5

    # The test of exchangeability

    # The permutation test gets this share of alpha, and the rank bounds get the rest.
    permutation_share: float = 0.8
    # There are enough permutations for this many of the most extreme to fall within the level.
    extreme_orders: int = 8
    # There are never fewer than this, so that the verdict seldom depends on their seed.
    fewest_orders: int = 2000
    # If more than this many would be needed, the rank bounds get all of alpha.
    most_orders: int = 20_000
    # So they do beyond this many values, where three extreme ones in a row pass the bounds.
    longest_permuted: int = 20_000
    # These weigh the scans of ranks, trimmed ranks, heights and spreads, and the lag-1 products of
    # ranks and of spreads. Heights get most, since the rank bounds cannot see them.
    statistic_weights: tuple[float, ...] = (0.1, 0.1, 0.45, 0.15, 0.1, 0.1)
    # The trimmed ranks leave out this many values at each extreme, or a sixth of a short series.
    trimmed_ranks: int = 4
    # The rank bounds give this share of their alpha to location.
    location_share: float = 0.7
    # They give this share to scale.
    scale_share: float = 0.3
    # They give this share to the stretches that begin with the series.
    ends_share: float = 0.6
    # They give this share to the stretches within it.
    middles_share: float = 0.3
    # They give this share to dependence at a lag.
    lags_share: float = 0.1
    # At most this many stretches are tried, the longest first, which bounds the time.
    stretches_tried: int = 30
    # The slower bound is tried only for a rank sum of this many standard errors.
    promising_errors: float = 2.5

    # Intervals

    # The two fits are taken as known, so an interval needs this much mass to cover 95 times in 100.
    interval_mass: float = 0.97
    # Errors follow Student's t with these degrees of freedom, so that no outlier settles the place.
    interval_freedom: float = 4.0
    # Each segment gets this many imagined residuals of 1, lest a short one seem free of noise.
    imagined_residuals: float = 2.0
    # Log likelihood ratios are recentred unless 0 lies at least the gap between their two means,
    # over this, from each.
    recentring_divisor: float = 5

    # What is said of a series

    # Beside a step, the two medians may miss the levels there by this share of its height, in all.
    level_misfit: float = 0.1
    # With no change, a line is drawn if it leaves under the variance over this unexplained.
    line_variance_divisor: float = 3
    # A series keeps to its line if its residuals have an autocorrelation under this.
    steady_autocorrelation: float = 0.8
    # So it does if their sd is under the line's whole rise over this.
    steady_rise_divisor: float = 10
    # A swing of a series that drifts is told if it spans this share of the series' range.
    swing_share: float = 0.4
    # It must also span this many typical jumps, which the noise alone seldom does.
    swing_jumps: float = 8.0
    # A swing is left to the fit if that moves by this share of it.
    explained_swing: float = 0.5
    # Only this many of the largest swings are told.
    most_swings: int = 3
    # A value this many sd from the fit is pointed out.
    far_from_fit: float = 5.0
    # The newest values are compared with this many before them.
    recent_values: int = 30


SEGMENTATION = SegmentationTuning()
