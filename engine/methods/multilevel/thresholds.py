"""Every number that the methods with time steps were tuned with. Work is in operations, about 4e9 to a second."""

from typing import NamedTuple


class Thresholds(NamedTuple):
    # What a pilot may spend
    level_work: float = 1e8  # some 25 ms. Beyond this, a level is measured with fewer paths,
    deepest_work: float = 4e9  # and beyond this second, not at all.
    bias_work: float = 4e8  # on one level's mean,
    parting_bias_work: float = 3e9  # or this where paths part, since noise there would be taken for bias
    jump_work: float = 3e8  # on paths that go from jump to jump, where a half-empty table costs nearly as much
    most_steps: int = 2**22  # what lies beyond is a four-millionth of one step's bias
    fewest_paths: int = 16  # of a level: two vectors of the processor
    few_paths: int = 64  # that a costly level has, and the fewest that can refute a trend
    usual_paths: int = 256  # one full table of the kernel
    most_paths: int = 4096  # of one of a pilot's blocks
    replicates: int = 10  # blocks for a variance, since Sobol points show theirs only between blocks
    full_pilots: int = 3  # of a sweep's equations, at its ends and its middle. The others follow the nearest.
    retries: int = 8  # finer first levels to try before a failing formula is blamed on the model

    # When the levels stand for the model
    rounding: float = 1e-12  # a share of a value that may be its rounding
    negligible: float = 1e-9  # the same for a value that a search or a cancellation has made
    clamped_share: float = 0.002  # clamped moves for each path, from which a level says nothing of the model
    usual_depth: int = 8  # times the first level's steps: three changes give a rate,
    greatest_depth: int = 512  # and nine that do not shrink never will.
    cheap_steps: int = 256  # cheap levels are measured this far, where a slow rate has begun to show
    chaotic_share: float = 0.2  # of the payoff's variance. Paths that differ by this much have parted,
    chaotic_depth: int = 16  # and if they still do with steps this many times finer, it is the model's doing.
    # Paths have gone different ways if, from this level on, they differ by this share of that variance, and only
    # about one in so many does. A passage time has long paths, and so a pilot with few of them on its finer levels.
    fork: tuple[int, float, float] = (2, 1.0, 40)
    timed_fork: tuple[int, float, float] = (1, 0.4, 15)
    rare_kurtosis: float = 25  # beyond which few paths make a payoff's own variance. An exponential law has 9.
    growing_rate: float = 0.3  # level means that fall more slowly than this have no limit in sight
    # A level costs in proportion to its steps. Unless its variance falls faster than that, no choice of chances
    # gives both a finite variance and a finite cost.
    slowest_rate: float = 1.1
    closer_looks: int = 3  # at a rate that could lie on either side of that, each with four times the paths
    doubt: float = 1.5  # errors of a pilot's rate, within which it could
    run_doubt: float = 2.0  # errors for an objection, which a run has many chances to raise
    missed_share: float = 2e-4  # of the paths may miss a root. They are drawn too wide, so the true share is lower.
    fewest_scores: int = 100  # on the levels, for a pilot's estimate to be held against another method's
    out_of_line: float = 30  # times its expected variance, from which a rare level's block is no longer foreseen
    seldom: int = 20  # blocks. A level that more have taken makes none stand out.

    # Paths that stop
    load_work: float = 1e11  # of trial paths, if none stopped early. Those that do take a small part of it.
    lasting_steps: int = 8  # that the last of a table's paths must take, however long the horizon is
    lasting_share: float = 0.8  # of the steps. If paths take more, setting the others aside does not pay.

    # A payoff's scale
    smoothed_spread: float = 0.3  # of its mean, stands for the spread of one whose jumps are integrated out
    still_spread: float = 0.01  # and this for one with no noise,
    still_changes: float = 10  # but no more than these times what finer steps change.
    usual_error: float = 3e-4  # of that scale: what the fewest blocks that can be judged should reach
    usual_bias: float = 1e-3  # of it, with no tolerance,
    slow_bias: float = 1e-2  # or this where the bias is costly to lower.

    # Variance that comes from paths too rare for a pilot
    stress: float = 1.7  # times the noise, which turns an event of one in a million (4.8σ) into a few in a thousand
    stress_gain: float = 5  # about how much that raises a level's variance
    uneven: float = 12  # root mean square over median, from which a few paths make a variance. Normal scores have 1.5.
    even: float = 4  # under this, a payoff has no long tail of its own

    # Sharing a block's paths
    block_work: float = 8e6  # some two milliseconds
    block_paths: int = 2**15  # of one level, at most, in a block of that size
    slack: float = 1.15  # a smaller block is preferred until it costs this much more
    oversize_power: float = 0.7  # twice the usual work must save 40%, since a verdict needs many blocks
    sobol_power: float = 1.25  # the first level's variance falls like paths^−this, and that of the others like 1/paths
    milstein_rate: float = 2.0  # at which level variances fall on a smooth problem (Giles and Szpruch)
    kinked_rate: float = 1.5  # where σ has a kink, though coarse levels often show more
    rough_rate: float = 1.4  # the least that was measured on the paper's cases
    # Each random level is 2^−decay times as likely as the one before. The decay must lie between 1, for a finite
    # cost, and the rate at which the variances fall, for a finite variance.
    rates: tuple[float, ...] = (1.2, 1.5, 2.1)
    decays: tuple[float, ...] = (1.08, 1.2, 1.4)
    sure_steps: int = 64  # a pilot misses variance from rare places, so every block goes this far,
    sure_paths: int = 32  # with this many paths,
    sure_share: float = 1 / 8  # unless that takes over this share of its work.
    costly_paths: int = 8  # the fewest of a level then
    thinning: int = 4  # for the same reason, a level has at least one in this many of the paths of the one before
    most_luck: float = 4  # a measured variance counts as at most this many times under its prediction
    least_chance: float = 0.25  # of a second level that is too costly to take every time
    plain_gain: float = 2  # plain steps must save this factor, since a run with one level cannot measure its bias

    # Larger blocks
    short_run: float = 2e9  # a shorter one would not repay the search,
    brief_run: float = 4e8  # nor this the search for a smaller block
    longest_block: float = 5e8  # so that a run still answers an interrupt
    work_a_second: float = 1.2e9  # on a machine a third as fast as that of docs/benchmarks.md
    clear_of_zero: float = 4  # errors, for a pilot's estimate to set a relative tolerance
    block_power: float = 1.6  # a block's variance is expected to fall like its paths to this power
    most_growth: float = 8  # from one trial to the next, since that is only a guess
    finer_gain: float = 0.8  # a finer first level must cost at most this share, since it also makes the block longer

    # The bias
    clear: float = 3  # errors from 0, for a level's mean to show an order
    known_share: float = 1 / 6  # of that mean. A smaller error would hardly change the steps.
    rough_order: float = 0.5  # where steps find a jump or a barrier only to within √h
    edge_order: float = 0.75  # where a payoff is sensitive to how near an edge a path ends
    lowest_order: float = 0.2  # under this, no affordable step shows the bias
    on_the_edge: float = 1e-3  # of the way to the start. No affordable step tells a nearer barrier from the edge.

    # Euler's steps
    euler_paths: int = 4096  # of a level, since no run measures its bias again
    euler_steps: int = 100  # with no tolerance
    euler_safety: int = 8  # times the steps that are just stable, at which no rare path blows up,
    euler_depth: int = 64  # and these, from whose bias that of any finer steps follows.
    most_even_steps: int = 4096  # that it takes by choice to follow the coefficients through time
    euler_particles: tuple[int, int] = (512, 64)  # of a block: a full table, or fewer
    euler_path_work: float = 4e5  # where one path costs this much.

    # Directions and roots. Lengths are in standard deviations of the noise.
    nudge: float = 0.02  # for a gradient, wide enough to see past rounding
    gradients: int = 32  # paths at which they are taken,
    wider: float = 1.2  # with this much noise, since the tails hold most of the variance.
    most_reflections: int = 4  # each costs a pass over the normals, and a fifth rarely pays
    weakest: float = 0.02  # of the first direction's strength, and so 0.04% of its variance
    fewest_cells: int = 8  # coarser directions would not repay their cost
    scans: int = 24  # lines along which roots are sought
    usual_reach: float = 4  # crossings further out are too rare to slow the levels
    far_root: float = 30  # by this much in z², a second root is mostly the work of coarse steps under extreme noise
    most_roots: int = 32  # each takes five walks of a path,
    near_root: float = 0.15  # but one this near to another takes about two. A quantile has two such,
    most_followers: int = 4  # and these while it is sought.

    # Ways to a rare event
    rare: float = 2.3  # a chance of 1%, which plain paths still meet
    farthest: float = 12  # a chance of 1e-33
    search_start: float = 5  # how far out a search starts: among the events that people ask about
    search_steps: int = 16  # of its paths, at least, so that a barrier is seen
    searches: int = 32  # that start together
    together: int = 4  # payoffs whose margins are walked at once
    longest_move: float = 2  # margins are not straight over more
    slow_move: float = 0.7  # a search that moves less has come near a way,
    settled_move: float = 0.05  # and this ends it.
    moves: int = 20  # at most, of which
    whole_moves: int = 6  # these are whole, since they can swing for ever about a curved boundary.
    projections: int = 40  # rounds of Hildreth's method, for margins that meet at a sharp angle
    inside: float = 0.3  # how far short of the event a way may end, or how near two searches are the same
    same_way: float = 1.5  # paths that are steered this far beside a way serve it a tenth as well
    new_way: float = 2  # one this far from all others calls for a further round,
    rounds: int = 8  # up to these.
    most_ways: int = 128  # each costs every path a term of its weight
    as_likely: float = 7  # a way counts unless it is exp(−this) times as likely as the best,
    unlikely: float = 23  # or exp(−this), since an error bar can be 1e-10 of the estimate, if it lies
    out_of_reach: float = 4  # this far from the others, so that no path would pass near it.
    sharing_paths: float = 3  # of a gradient's paths. If so many share a payoff's mean, it is not rare.
    drawn_paths: int = 4096  # that look for an event that jumps or a random start bring about, with
    leading_draws: int = 8  # so many draws, which two or three jumps take, each made
    drawn_stress: float = 2.5  # this much wider
    widened_share: float = 0.3  # on this share of them, so that no weight is large.
    drawn_gain: float = 10  # If the event is then this much likelier than by the noise alone, paths are not steered.

    # Derivatives that paths would get wrong
    checked_paths: int = 512  # they meet a tie that one path in a hundred has
    checked_steps: tuple[int, int] = (32, 2**13)  # the fewest that see a barrier, and the most that are quick
    shift: float = 2.0**-30  # of a number: small, but exact beside 1


PILOT = Thresholds()
