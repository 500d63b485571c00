"""The tuning constants of multivariate detection. docs/tuning.md says how to change one.

The record is a named tuple, so that Numba compiles its fields in as constants.
"""

import math
from typing import NamedTuple


class JointTuning(NamedTuple):
    """The constants of ``detect --joint``, stage by stage."""

    # The reference

    # Without a reference, this many first rows serve as one.
    warm_up: int = 100
    # A reference needs at least this many rows.
    fewest_reference_rows: int = 20
    # A random sample of at most this many is kept, which the folds have room for after training.
    most_reference_rows: int = 2400
    # The features are fitted to this many training rows, once there are so many.
    training_rows: int = 300
    # A large reference gives one row in this many to training, if that is more.
    training_one_in: int = 5
    # Until there are enough training rows, this many first folds give up their rows for training.
    training_folds: int = 3
    # A reference is sorted if a column moves only one way, this many times or in a quarter of its
    # rows. A column with fewer moves, such as the hour of one day, may be in order by nature.
    sorted_moves: int = 100

    # The roles of the columns

    # Roles are judged from at most this many rows.
    rows_for_roles: int = 5000
    # With fewer cells than this, no column is passed over.
    fewest_cells_for_role: int = 10
    # Texts are free text, and no categories, if more than this share of them are distinct.
    free_text_share: float = 0.9
    # Whole numbers with the name of an ID are passed over if more than this share are distinct.
    identifier_share: float = 0.5
    # A monotone column may be a counter if more than this share of its values are distinct.
    counter_share: float = 0.8
    # It is one if the sd of its steps is under this share of their mean.
    even_steps: float = 0.1
    # Whole numbers are one too, unless they spread out this many times as fast at an end, as a
    # sorted measurement does.
    tail_ratio: float = 4
    # Such an end is one cell in this many.
    tail_one_in: int = 30

    # Inputs and features

    # A number's normal score is interpolated between this many quantiles of the training rows.
    knots: int = 33
    # Beyond their range by d of its widths, the score grows by 2 log(1 + 3d), up to this much.
    most_score_beyond: float = 6.0
    # This many of a column's commonest categories get an indicator each. The rest share one.
    common_categories: int = 20
    # At most this many categories of a column are remembered. Rarer ones count as new.
    known_categories: int = 10_000
    # Where new categories are usual, they are hashed into this many indicators, so that a flood of
    # one still stands out.
    new_buckets: int = 8
    # They are usual if they are more than this share of the training rows, plus `usual_new_count`.
    usual_new_share: float = 0.01
    # So a few new categories in a small reference are not usual.
    usual_new_count: int = 3
    # This is added to an indicator's variance, so that a rare one does not dominate the score.
    indicator_variance_floor: float = 0.03
    # Whitening corrects at most this many principal directions, which bounds the work for a row.
    whitened_directions: int = 128
    # This is added to the variance in each direction, so that an exact link is not magnified
    # without limit.
    direction_variance_floor: float = 0.003
    # The kernel features compare a row with this many training rows, as in Nyström's method.
    landmarks: int = 160
    # This many kernel principal components are kept.
    components: int = 32
    # This many leading ones form a block of their own, since a change often lies within them.
    leading_components: int = 5
    # This is added to the sd of each measure of strangeness, which may hardly vary.
    strangeness_sd_floor: float = 0.1

    # The score

    # Rows are dealt into this many folds. The number is part of the saved format.
    folds: int = 10
    # A fold keeps a random half when it reaches this many rows.
    fold_capacity: int = 256
    # A recent shift is estimated over each of these numbers of rows.
    time_scales: tuple[float, float, float] = (12.0, 40.0, 130.0)
    # A direction is learnt only from this many rows or more.
    fewest_for_direction: int = 8
    # Strangeness has this weight before any evidence, so that a blatant change scores high at once.
    strangeness_weight: float = 0.4
    # Likelihood ratios are raised to this power, as the features are not independent.
    evidence_power: float = 0.8
    # This is added to the variance of a feature, so that a nearly constant one does not dominate.
    feature_variance_floor: float = 0.05
    # Kernel components are small by nature, so they get only this.
    component_variance_floor: float = 1e-6
    # The variance of a recent mean about the whole mean is at least this share of its own.
    least_variance_share: float = 0.05

    # Thinned streams and autocorrelation

    # Each thinned stream raises at most this share of the false alarms.
    thinned_share: float = 0.01
    # The stream of this stride runs only while a column is excluded from the stream of every row.
    fallback_stride: int = 8
    # Each stream tolerates this autocorrelation, as the root sum of squares over its columns. A
    # thinned one has few false alarms to multiply, and the last tolerates any, so that no column
    # goes unwatched.
    tolerated_autocorrelations: tuple[float, float, float, float] = (0.1, 0.15, 0.4, math.inf)
    # From this autocorrelation, the guarantee is called approximate.
    approximate_autocorrelation: float = 0.05
    # A column is then named if it has at least the greatest autocorrelation over this.
    named_autocorrelation_divisor: float = 20
    # This many recent steps of a column are taken for changes before the guarantee is called
    # approximate. A column whose steps never end is autocorrelated after all.
    steps_before_approximate: int = 6
    # This many are taken for changes before the column is excluded.
    steps_before_exclusion: int = 16
    # Whether a change was a clean step is judged from up to this many rows on each side.
    rows_beside_step: int = 128
    # It is not judged from fewer than this many.
    fewest_beside_step: int = 8
    # The autocorrelation is checked, and the thinned streams advanced, after every so many rows.
    check_interval: int = 1024
    # The interval is this short while any column is excluded.
    check_interval_while_excluding: int = 128
    # While the reference's order is on trial, the checks come at powers of two from this row on.
    first_check: int = 4
    # Excluded columns are tried again after every so many rows, as each trial needs a new fit.
    readmission_interval: int = 2048
    # This many first rows may contradict the autocorrelation that the reference showed.
    trial_rows: int = 1024
    # They do if neighbours are this many sd further apart than in the reference.
    contradiction_errors: float = 4
    # In that comparison, one difference between neighbours counts for at most this many sd.
    largest_difference: float = 2.0
    # Under autocorrelation, an alarm must be confirmed by another within this many times its run.
    confirmation_runs: int = 3
    # This many rows are added to that time, since a blatant change has a very short run.
    confirmation_rows: int = 32
    # A missing cell has this robust score, which is far out but no further than an outlier's.
    missing_score: float = -4.0

    # Breaks from the range, in a column that is excluded

    # A value joins the range after this many rows, so a break has to come about within them.
    range_lag: int = 32
    # This many values in a row must be far from the range.
    break_run: int = 8
    # Far is one width of the range, plus this many widths over the number of the column's moves.
    range_moves: float = 50
    # Nothing is far from a range that fewer moves than this have gone into.
    fewest_range_moves: int = 16
    # A column that takes both signs may have long tails, so it must go this many times as far.
    signed_margin: float = 1.5
    # A positive column has to rise by up to this many times that.
    widest_rise: float = 4
    # It may fall by as little as this share of that.
    narrowest_fall: float = 0.5
    # A column is back once this share of the gap to its former range is left.
    return_slack: float = 0.25
    # After more than this many recent breaks and returns, both levels are taken to be usual.
    most_breaks: float = 5
    # That count decays with a time constant of this many rows.
    break_memory: float = 50_000

    # Batches

    # Of a longer batch than this, a random sample of at most about so many rows is judged.
    longest_batch: int = 1 << 14
    # A batch of time may lack this share of its time at an end, and still count as whole.
    batch_slack: float = 0.05
    # To suggest a batch, seasonality is looked for in at most this many columns.
    seasonal_columns_tried: int = 6
    # It must explain this many rows' worth of the variance, as a long log can show a weaker one.
    seasonal_rows: float = 200
    # That share of the variance is kept between these two.
    seasonal_shares: tuple[float, float] = (0.25, 0.5)

    # The change point

    # The stream of every row keeps this many recent rows, which must span a check interval.
    recent_rows: int = 1536
    # An alarm's window follows this many rows from its change point.
    followed_rows: int = 512
    # The change point is sought within this many times the run of the winning bet.
    search_runs: int = 3
    # It is sought within at least this many rows.
    shortest_search: int = 30
    # It is sought within at most this share of the history, as the rest must show what was usual.
    longest_search_share: float = 0.75
    # Up to this many rows of the history stand for what was usual.
    usual_rows: int = 700
    # With fewer than this many in the history, the training rows do instead.
    fewest_usual_rows: int = 5
    # With fewer than this many, the rows just before the change point are added, although some of
    # them may be changed ones.
    enough_usual_rows: int = 100
    # The search standardises the features by this many of the usual rows.
    standardising_rows: int = 200
    # This is added to each sd there, so that a nearly constant feature does not dominate.
    search_sd_floor: float = 0.05
    # A standardised feature is clipped to this size, so that no outlier settles the place.
    search_clip: float = 6
    # The evidence for anything but a shift in one input has this weight. That is the commonest
    # change, and the other features have longer tails.
    other_evidence_weight: float = 0.65
    # The start of an excluded column's drift is sought among the rows of the stream of this stride.
    drift_stride: int = 32
    # A change has lasted if a feature differs by √(this + 2 log(features)) standard errors.
    lasting_square: float = 9
    # This is added to each sd in that test.
    lasting_sd_floor: float = 0.02

    # Naming the columns that drifted

    # A column must differ by √(2 log ARL) plus this many standard errors, since the rows up to an
    # alarm were chosen for being as unusual as rows are once in an ARL.
    naming_margin: float = 0.2
    # That number of standard errors is kept between these two.
    naming_errors: tuple[float, float] = (4.15, 4.9)
    # In a wide table it is raised, so that chance names a column in about one alarm in this many.
    naming_one_in: int = 100
    # A column that the later rows do not bear out needs this many more, to be named for a burst.
    burst_errors: float = 1.0
    # A column's change is a later one if a step after the alarm explains this much more of its
    # normal scores' sum of squares than a step at the change point does.
    later_step_squares: float = 8
    # Any measure of a number but its location needs this many more, since most false alarms come
    # from rows that are far out, or rare.
    shape_errors: float = 1.0
    # Location is the plainer news, so another measure must be this many times as strong.
    location_preference: float = 2
    # A column is tested only if more than this many of its earlier cells are present.
    fewest_earlier_cells: int = 5
    # This is added to the variance of the normal scores on each side, as ties can make it 0.
    score_variance_floor: float = 0.05
    # Numbers are tested as categories too if they have at most this many distinct values.
    most_coded_values: int = 20
    # Those values are counted among this many earlier cells.
    coded_sample: int = 100
    # For such numbers, a rank test counts from this many standard errors, if their shares agree.
    coded_errors: float = 3
    # The mean is reported, and not the median, for numbers with at most this many distinct values.
    most_values_for_mean: int = 10
    # A description from a whole file's rows replaces an estimate if each size is this share of it.
    least_share_borne_out: float = 0.5
    # This many categories of a column are tested: those whose shares moved most.
    categories_tested: int = 3
    # The penalty for choosing among categories begins above this many of them.
    free_categories: int = 4
    # That penalty stops growing at this many.
    most_rival_categories: int = 200
    # A broken link is looked for only if no column's location differs by this many standard errors.
    plain_errors: float = 9
    # Predicting each column from the others takes this many earlier rows for each column.
    rows_a_column: int = 8
    # A column is blamed for a broken link if it moved by this many standard errors by itself.
    supporting_errors: float = 1.5
    # Or else its prediction error must be this many times the next largest.
    clear_error_ratio: float = 1.3
    # That error must then also be this many sd.
    blatant_error: float = 3


JOINT = JointTuning()
