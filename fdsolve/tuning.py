"""Every number of the engine that is a choice rather than mathematics, with its reason.

Tables are by the number of states unless they say otherwise. Compiled loops keep their own guards against
rounding beside them.
"""

from types import SimpleNamespace

# ---- Floating point

EPSILON = 1e-15  # a few units in the last place
ROUNDING = 1e-13  # what rounding leaves of a relative error after a solve
CANCELLED = 1e-14  # an entry of a shear below this is 0
LARGEST_LOG = 340.0  # the square of its exponential is still finite
TINY = 1e-300  # stands for 0 under a division or a logarithm
LARGEST_VALUE = 1e180  # beyond it a solve has overflowed, though products are still finite
PLACING = 3e-11  # of a value: what placing kinks and jumps by a search leaves of it
SAME_DATE = 1e-9  # of the horizon: dates closer than this are one
MOMENT = 1e-10  # of the horizon: data are read this far inside a period, on one side of any jump

# ---- What a declaration shows. A spread is the distance that a state typically travels

TAILS = SimpleNamespace(
    undiscounted=0.01,  # a year: it stands for the discount rate of a perpetual problem that has none
    offsets=(1e-9, 1.0, 150),  # the first, last and count, as shares of a span: each 15% beyond the last
    nearby=100,  # of those offsets, within a thousandth of the span, show whether today's state has noise
    log_span=40.0,  # beyond any domain, in logarithms...
    linear_span=1e4,  # ...and at first on a linear axis, in units of today's level
    early=20,  # the offset at which the exponent must still be below...
    exponents=(0.1, 30.0),  # ...the first of these, while at the end it must pass the second
    rescale=1e6,  # the factor on a span that fails that,...
    rescalings=8,  # ...this often at most
    laplace_rates=(0.25, 256.0, 11),  # over the horizon, each twice the last: the best gives Chernoff's bound
    stretches=(4, 128),  # the fewest and the most, in each of which coefficients are tried at two times
    controls=8,  # of a longer list, only about so many are tried
    steepest=1e100,  # the decay against a drift with no noise, which is infinite
)
SCALES = SimpleNamespace(
    inset=1e-9,  # of a process's own scale, inside a bound on which its functions may be singular
    visited=(0.25, 1.0, 2.25, 4.0, 9.0),  # exponents of the levels at which a state is tried as a driver
    dwelling=3.0,  # times its exponent: a Brownian path's mean has a third of the variance of its end
    least_spread=1e-7,  # of the level: cells within less would be mostly rounding
    still=0.25,  # of the level: the spread of a state that does not move, for plots and derivatives
    most_log_spread=1.5,  # data change on this scale, however far the state goes
    least_layer=1e-5,  # of the spread: a thinner boundary layer is not resolved
    advective=0.03,  # of the spread: with a thinner layer, affordable cells are upwinded
    thin_layer=0.1,  # of the spread: about a cell of the third grid in 2D
    far_log=30.0,  # the reach of unrefined nodes, in logarithms...
    far_linear=1e7,  # ...or in spreads: no threshold lies further off
    largest_log_cell=2.0,  # between knots, where the data grow faster than the differences are exact for
    controlled_cell=1.0,  # in logarithms: under a control with no bounds, the value outgrows the data
    most_size=1e3,  # times the data near today's state: those round a distant kink count for no more
    undiscounted_cell=4.0,  # spreads: with no discount, far cells count as much as near ones
)
SCAN = SimpleNamespace(  # of the data along a line through today's state
    points={False: 1537, True: 129},  # by whether the kinks are declared: one call on either is quick
    offset=1e-4,  # keeps the points off round levels, where kinks sit
    beyond=1.6,  # times the far reach, to take in the check on the domain
    enough=0.4,  # of the points: if edges leave fewer, even ones are added
    shrink={1: 1e12, 2: 1e6, 3: 1e6},  # of their spacing, to which a kink is placed; cell means do the rest
    same_kink=1e-6,  # spreads: closer kinks are one, placed twice
    largest_data=1e140,  # larger ones could overflow when squared
    tail=6,  # last points, from which growth is judged
    superlinear=1.05,  # times linear growth, which leaves room for a constant
    lattice={2: 65, 3: 33},  # points to a side, if the lines show no data: a spread apart at most
    lattice_reach=16.0,  # spreads: the chance of going further is below 1e-57
    from_zero=(1e-30, 1e30, 241),  # levels at which a state that starts at 0 is tried: four to a decade
)
KINKS = SimpleNamespace(
    most=40,  # along a line: each adds a cluster to every grid
    distances=(2, 6),  # points away, at which slopes are compared, since close kinks mask each other
    closer=8,  # points to a cell in the second look
    zoom=64,  # in each later look, which is one call
    strict=1e5,  # beyond this zoom, a change of slope may fade by rounding alone
)
GROWTH = SimpleNamespace(  # of perpetual data, against the discount
    far=25.0,  # in logarithms, where the leading power rules
    step=0.1,  # in logarithms, over which that power is measured
    least_power=1e-3,  # a smaller one is 0
    misfit=0.01,  # in logarithms, within which the power must hold further out
    tail=1e-9,  # chance of a jump's last atom, below which its law may go on beyond that...
    left_out=1e-7,  # ...and must leave out less than this share of a mean, by the trend of its last panels
)

MOVES = SimpleNamespace(  # of a state to given levels
    paths=256,  # that scout where they lead: enough for the outer hundredths of the landings
    times=8,  # at which those paths may make a move that is always open...
    life=20.0,  # ...within the horizon, or within so many years
    exponents=(0.0, 0.25, 1.0, 2.25, 4.5),  # at which the other distances of those paths are known
    quantiles=(0.01, 0.25, 0.5, 0.75, 0.99),  # of the landings: the domain takes in all; the inner cluster
    lowest=4.0,  # logarithms below today's level, which stand for a landing at 0 until the domain is checked
    most_targets=8,  # fixed levels that get a node, since each adds a cluster to every grid
    shut=10.0,  # times today's level: the jump by which a survey finds where a move is shut off
    short=0.5,  # of a cell: a move that is shorter and can be repeated is read as a drift
    followed=40,  # times that a rule's move is repeated, to see whether it comes back to where it was
    most_on_a_date=6,  # each can come before or after any other, so the work doubles with each
    rounds=3,  # for each node along a side: no chain of moves that ends is much longer than the grid,...
    undiminished=0.7,  # ...so one whose gain keeps this share through half of them does not end
)
ECHOES = SimpleNamespace(  # of a kink, at each multiple of a jump's size
    shares=(0.1, 0.5, 0.9),  # quantiles of the sizes: these and their differences are the periods tried
    shortest=1e-6,  # of the longest period: a shorter difference is rounding
    in_phase=0.5,  # mean cosine of a jump's shift of a wave: below it, a few jumps erase the wave
    least=1e-4,  # share of an echo, below which its height is not looked at
    cubic_loss=1 / 80,  # of a wave at each landing, over the fourth power of its phase across a cell
    step_lag=1 / 12,  # of a wave in a Crank-Nicolson step, over the cube of the angle that it turns in it
    places=9,  # at which a height is taken
    of_bend=1 / 12,  # of the second difference over a period: the mean gap between a parabola and its chords
    of_rise=1 / 4,  # of the rise over two periods: half a step
)
LATTICE = SimpleNamespace(  # of knots that repeat with the size of a jump
    most={1: 300, 2: 80, 3: 30},  # by dimension: three grids of dense weights then take about a second
    margin=2.0,  # longest jumps beyond what matters: the last cells are split unevenly
    returning=4.0,  # exponent out to which a state may go and come back: both together are negligible
    least_chance=1e-6,  # of a size that counts
    most_parts=20,  # of the shortest jump, in the period of them all
    same=1e-7,  # of the period: a survey places a kink at least so well
    sliver=0.02,  # of a cell: a knot that need not be there leaves no less
)
LEVELS = SimpleNamespace(  # of a state that takes only some
    most=600,  # more are a continuum, on which a grid is cheaper: a right for each day of a year fits
    same=1e-9,  # of the largest: closer ones are one, reached in two ways
    digits=12,  # to which one is rounded, if that only takes away the rounding of sums
    probes=48,  # of the other states, from which the moves are tried...
    times=12,  # ...on up to so many dates
    kept=0.6,  # of those on an open side, in its check: moves on dates can reach only half of them
    furthest=1e12,  # times today's level: beyond it, the search for more ends
    on_break=1e-7,  # relative: a survey places a break at least so well
)

DATED = SimpleNamespace(  # of a stage that depends on the date at which it is read
    most_exact=130,  # of the reader's dates are each solved for: with more, a table takes fewer solves
    first=7,  # dates in a table, each of whose stretches is then split at least once,...
    uneven=1.13,  # ...spread by this power, which is in step with no cycle,...
    apart=0.04,  # ...and at least this share of the horizon from the reader's own
    split=0.47,  # of a stretch, for the same reason
    of_rtol=0.05,  # the miss that is allowed, as a share of the tolerance on the stage's value, or...
    of_grid=0.3,  # ...of the error of its grid, if that is more
    most=60,  # dates for each unit of refinement: what is then left goes into the error
    steps=4,  # of the reader for each unit of refinement: a miss on a shorter stretch is seldom met,...
    short=0.5,  # ...and counts by this power of its length
    suspect=0.1,  # of such a step: a shorter stretch that still misses may hold a jump
    fading=0.6,  # of the first rise, which a jump keeps however closely it is bracketed
    beside=2e-11,  # of the horizon, on either side of a jump: within the moment at which a march reads it
    most_jumps=64,  # as many as the reader's steps start afresh at
    points=5,  # of each state, at which the miss is measured
    usual=20,  # dates, for the cost
    scanned=512,  # dates on which its declaration is read, which takes about as long as twenty solves,...
    own_times=32,  # ...with each function at so many of its own times
    standing_out=20.0,  # times the usual misfit of a cubic through the table, and...
    least_change=1e-3,  # ...this share of its size: a reading that is further off is solved for,...
    most_telling=40,  # ...up to so many
)

# ---- Jumps. A score is a quantile of the standard normal law

LAWS = SimpleNamespace(  # of a jump's size
    points=4,  # of Gauss's rule, and so of a cubic, on each panel of scores, which is...
    widths=(0.5, 1.0),  # ...so wide within...
    inner=5.0,  # ...this score, and beyond it: the mean of a smooth law is then right to 1e-10
    furthest=20.0,  # score: one of 8 loses 3e-3 of the mean of Pareto's law with a power of 1.2
    searched=6.5,  # the same where quantiles are found by inverting the law,...
    resolution=1e-12,  # ...to within this chance
    largest=1e100,  # size: the landing of a larger one could overflow
    most_missed=1e-6,  # chance of sizes that cannot be had, beyond which the law is refused
    misfit=1e-9,  # of the mean size: a panel is halved if that changes its part by more,...
    most_halvings=24,  # ...up to this often, as at a gap in a histogram, and...
    most_panels=1000,  # ...while there are no more than these
    integers=(64, 512, 8192),  # on either side of the median, that are tried in turn for a discrete law
    least_chance=1e-90,  # that of the furthest score
    telling=(0.01, 0.25, 0.5, 0.75, 0.99),  # quantiles that are compared, beside a mean
)
LEAPS = SimpleNamespace(  # how far jumps take a state
    rare=0.3,  # in a life: the largest jumps that come no more often are not like a diffusion,...
    longest_usual=1.5,  # ...nor are any of more logarithms
    mostly=0.9,  # of a jump's chance: with more in its bulk it is frequent, if...
    small=0.3,  # ...it is typically less than this share of the state's spread
    often=10.0,  # jumps in a life, from which each is about as short as a coarse cell
    landed=5.0,  # exponent out to which upwinding matters
    thin=0.01,  # of the spread: with no noise, the nodes beside a kink or an edge are out by their cells
    shares=(1.0, 0.6, 0.25, 0.0),  # of an exponent that is spent on the bulk: the distance is flat in it
    tilts=(1e-3, 60.0, 40),  # over the largest move, each a third above the last: the best is Chernoff's
    nearby=2.0,  # exponent within which a rate is looked at, at...
    levels=9,  # ...so many levels of the state that jumps
    chosen=2.0,  # jumps in a life at least, where a search sets the rate: its first guess is often 0
)
JUMPS = SimpleNamespace(  # on a grid
    coarser_atoms={1: 4, 2: 2, 3: 2},  # the refinement over the fineness: about two atoms for each node
    # Of the level: a longer move is no diffusion. Among uneven cells, a split would unsettle the iteration.
    longest_short=(0.1, 0.5),
    upwinding_order=5,  # of the mean that is moved from the weights to the stencil
    sweeps_alone=8.0,  # times the root of the jumps in a life: half the sweeps that settle with no like
    least_rounds=30,  # that a like diffusion is given in any case
    unusual=1e-4,  # chance at each end of the sizes, which are cut back in a like diffusion
    far_larger=3.0,  # times the next size: one diffusion is then not like both
    negligible=1e-14,  # chance of a landing that is out of range, or where a condition is not finite
    most_exact=2,  # landings beyond an edge for each node, at each of which its condition is read
    unlikely_levels=24,  # at which it is read beyond those that are not negligible
    stiff=0.15,  # jumps in a step or in a discount's life, from which a like diffusion pays for its solve
    frequent=2.0,  # jumps in a march, from which explicit ones could make a coarse grid's steps unstable
    rung=2**0.5,  # ratio of the rates at which such jumps are implicit: the excess is an error in time
    share={True: 1e-3, False: 0.3},  # of the tolerance, by whether local solves are direct, and so cheap
    least_tolerance=3e-13,  # the rounding of a dense row, over the discount of a sweep
    inner_share=0.3,  # of that, for the local solves
    safety=2.0,  # times the last change, since a sweep leaves about half of an error
    most_rounds=24,  # in a compiled step: one that needs more is left to Anderson's mixing
    weights_per_call=500_000_000,  # over a batch's steps, since Ctrl-C is seen only between batches
    dense=0.05,  # of a policy's matrix: if more is filled, a dense solve is quicker
)

# ---- Searching for a control

STEEPEST_SLOPE = 1e30  # that is shown to a maximiser to keep a state inside: beyond any choice of units
PEAK = SimpleNamespace(  # in a range
    scanned=(0.002, 0.01, 0.035, 0.08, 0.16, 0.29, 0.47, 0.69, 0.89),  # of it: many are given far too wide
    beside=1e-7,  # of the range: a peak so near an end or the start is there
    hinted=(1e-4, 3e-3, 0.03, 0.3),  # of the way to the nearer end, on each side of the last peak
    trust=0.02,  # of a parabola's step: points so far on either side of its vertex then bracket the peak
    flat=1e-8,  # of the peak: a bracket that falls by less ends the search, as does one that is...
    narrow=1e-9,  # ...this share of its level
    apart=(0.31, 0.77),  # of each of several ranges, at which their gains must add up
    most_rounds=40,  # each takes away at least a third
)
ROOT = SimpleNamespace(  # of a drift
    slopes=31,  # of each sign that are tried at first, each a hundred times the last
    scanned=6,  # even points in each round, and...
    beside=(1e-12, 1e-6, 1e-3, 0.03),  # ...shares of the bracket on either side of the secant's zero
    small=1e-11,  # of the first drift, or of the bracket's level
    most_rounds=20,  # each leaves at most a fifth
)

# ---- The survey

GROUPS = SimpleNamespace(  # of times that take the same way through a user's function
    rows=12,  # with fewer in a group, or in all, single calls are as quick...
    least=64,  # ...but so many groups are always allowed
)
NUDGE = 1e-11  # of a state's size on either side of a jump, where its limits are read: beyond its precision
SURVEY = SimpleNamespace(
    pairs=12,  # of probes, along which a function is searched, and...
    many_pairs=128,  # ...at which what is found is then tried
    most_bands=24,  # along a state, nearest first, that get a pair of their own
    twins=0.25,  # of a cell between knots, by which the two of a pair differ
    line=513,  # points along a state, or...
    single_line=4097,  # ...so many if one line is enough
    points_at_once=2048,  # in a round of narrowing down: fewer would take no less time
    most_cuts=64,  # of a cell in one round
    fading=0.3,  # of the rise that was first seen: a jump keeps more, and a smooth rise soon has less
    most_branches=2000,  # along a state: more are a fine staircase, which cell means treat better than nodes
    kink_step=1e-5,  # spreads, over which slopes are taken: a smooth bend changes them by about that share...
    least_kink=1e-3,  # ...and a kink by more than this
    narrow=0.3,  # spreads: the coarsest cells could step over a region that is narrower
    spot=0.003,  # spreads: the width of the cluster round a jump that moves with an upstream value
)
BENDS = SimpleNamespace(  # narrow but smooth, which get a cluster
    apart=64,  # points to those that one is compared with, about a tenth of a spread,...
    standing_out=8.0,  # ...which it must exceed so many times
    least=1e-7,  # of the value: a smaller second difference is not worth nodes
    most=12,  # along a line, the sharpest first: each adds a cluster to every grid
    resolved=5.0,  # points over which it spreads once they are close enough: a kink takes 2
    rounds=5,  # of a closer look, each six times the last
    narrow=0.2,  # spreads: the usual cells resolve a wider one
)
TIMELINE = SimpleNamespace(
    watched=257,  # times between which changes of branch are first sought
    each_year=512,  # times in the scan of values, so that a day has one,...
    scan=(2048, 65536),  # ...within these counts at first,...
    points_each=16,  # ...and four times as many while there are fewer than this for each jump,...
    most_times=2**22,  # ...up to this: 16 for each hour of 30 years
    times_at_once=8192,  # so that their values stay in cache
    sizing=64,  # times from which the size of a function is taken
    misfit=1e-5,  # of that size, or...
    misfit_share=0.1,  # ...this share of rtol if less: it leaves about two stretches to a cycle
    kink_step=1e3,  # moments, over which slopes are taken
    most_noise=0.01,  # of that size: a larger misfit is resolved, though it may only be a kink that moves
    ever=1e3,  # years in which a perpetual model must be as it is today
    most_dates=2_000_000,  # every quarter of an hour for 50 years
    instant=4e-9,  # of the horizon, on either side of one: enough for two dates not to count as one
    last_places=8,  # on either side of a change of branch, among which an equality holds
    most_instants=2000,  # dates that are tried so: every month for a century
    most_restarts=64,  # with more dates, the steps between them are short enough not to ring
    most_refined=400,  # stretches: refining more with the grid would take far more steps than are needed
    fewest={1: 0.5, 2: 1.0, 3: 1.0},  # steps in each of many, for a unit of refinement, which is even in 1D
    shifts=(0.0, 0.31, -0.17, 0.43, -0.37, 0.11, -0.27),  # of a step, by refinement in turn
    most_shortening=4.0,  # of their steps at a time, since the first error may be far from its order
)
HIDDEN = SimpleNamespace(  # between the nodes
    points={1: 4096, 2: 65536, 3: 262144},  # of the grid that looks for it: a millisecond or so
    looks={1: 8, 2: 4, 3: 2},  # at a function that reads the time or the control
    roughness=2.0,  # times a node's distance from its neighbours' chord, which explains a kink or a jump
    exponents=(0.25, 1.0, 2.0, 4.0, 8.0, 16.0, 30.0),  # between which the chance of getting there is joined
    life=30.0,  # years for which a flow is taken to count at most
    most_spots={1: 12, 2: 3, 3: 2},  # since each adds a cluster to every axis
)
CROSSING_FADES = 0.6  # over three grids: if what passes through a bound falls less, it is real

# ---- Meshes. An exponent is minus the logarithm of the discounted chance of getting somewhere

DOMAIN = SimpleNamespace(
    margin={1: 3.0, 2: 2.0, 3: 1.0},  # exponent beyond the tolerance's: less where nodes are dear
    longest={1: 30.0, 2: 14.0, 3: 14.0},  # first reach in logarithms, and...
    longest_linear=1e3,  # ...in spreads; the check on the domain asks for more if it must
    trusted={1: 12.0, 2: 4.0, 3: 3.0},  # exponent out to which results are offered...
    longest_trusted={1: 7.0, 2: 2.5, 3: 2.5},  # ...up to this, in logarithms
    least=3.0,  # spreads on a side that is hardly reached, to be read and drawn there, or...
    least_rate=0.25,  # ...this many for each unit of the exponent, and...
    upwind=0.3,  # ...this share of that where only the drift counts
    felt_kinks=0.6,  # of the far reach: a nearer kink or break-even point is taken into a 1D domain
    least_decay=0.2,  # the share of the decay that a growing flow is taken to leave,...
    longest_growing=40.0,  # ...and the reach in logarithms that this may ask for
    controlled=40.0,  # spreads for a noiseless state under a control, whose first guess may barely move it
    disturbed=0.3,  # of the reach, next to a far edge, in which decisions are not believed
    stretch={True: 1.42, False: 2.0},  # squares the chance of reaching an end, by whether the tail is normal
    least_gain=1.2,  # an end that cannot move out by this factor is at its limit
    furthest_log=200.0,  # beyond it, squares and cubes of a state overflow
    own_fault=6.0,  # spreads: data that are not finite so near are the model's fault, and are reported
    zero=1e-3,  # of rtol times a state's unit, which stands for a level of 0
    outlook=SimpleNamespace(  # of the check on a state that is steered
        linear=1e6,  # times the reach, or...
        log=14.0,  # ...as far beyond it in logarithms
        ratio={False: 1.1, True: 1.5},  # of the distances of its nodes, by whether linear
    ),
    far_nodes=SimpleNamespace(
        ratio={False: 1.6, True: 3.0},  # of their distances, by whether linear: a few reach any threshold
        beyond=1.5,  # times the refined reach at least, and times as far in a check
    ),
)
NODES = SimpleNamespace(
    step={1: 0.5, 2: 0.5, 3: 0.66},  # between knots, in the integral of the density: a dozen or so an axis
    today={1: 0.6, 2: 0.6, 3: 0.5},  # spreads: the width of the cluster round today's state...
    controlled=0.1,  # ...and the share of that for a second one, where a control may hold the state tight
    boundary={1: 0.05, 2: 0.15, 3: 0.3},  # layers: the width of the cluster round a boundary...
    narrowest=1e-6,  # ...but at least this many spreads
    # In 2D and 3D it narrows with a thin layer or a jump's, once so many are under a spread, to this share.
    thin_layers=(4.0, 0.1),
    within=1.5,  # widths: a boundary that has moved less is still resolved
    narrow_weight=0.7,  # of such a cluster, which would otherwise take most of the nodes
    kink_weight={1: 1.0, 2: 0.8, 3: 0.8},  # of the cluster round a kink
    close_kinks=0.1,  # of its width: two kinks that are closer get a cluster as narrow as their gap
    felt_edge=6.0,  # exponent within which a real edge gets a cluster
    most_points=16,  # with more levels to be read at, none is made a node
    most_cells=200,  # that a limit on the largest cell may ask for
    clearance={True: 1e-5, False: 0.35},  # steps from another fixed knot, by whether a knot is required
    # Layers round an edge that one moves off at the last moment: a grid does so a cell early, at first order.
    shunned_edge={1: 1e-5, 2: 3e-3, 3: 2e-2},
    # Layers round a bound that traps the state, where the value may be infinite, by whether perpetual.
    trap={True: {1: 1e-8, 2: 1e-3, 3: 2e-2}, False: {1: 1e-4, 2: 3e-3, 3: 2e-2}},
    moved={1: 20, 2: 20, 3: 8},  # cells between knots across the landings of a state that nothing else shifts
    growth=1.3,  # of the cells that a check on the domain adds
    table=41,  # points for each cluster, on which the density is integrated
)

# ---- Windows. A share is of the window

WINDOW = SimpleNamespace(
    until=0.95,  # of the horizon: later, a boundary moves too fast to be held
    unasked={1: 0.998, 2: 0.95, 3: 0.95},  # the same for a history that no tolerance binds
    tightest={1: 0.0, 2: 1e-3, 3: 1e-2},  # share to which a boundary is held: what a few seconds allow
    narrowest=1e-9,  # of its level: a range that is narrower is a point
    near_zero=1e-3,  # share that stands for a level of 0 on a log axis
    widest=0.25,  # of a window's extent along an axis: the width of the clusters that span it...
    apart=0.8,  # ...and their distance, in widths, which leaves the density even to 8%
    lattice={1: 257, 2: 21, 3: 7},  # points along each span at which the value is compared, by the spans,...
    value_dates=12,  # ...on about so many dates
    suspects=12,  # of those, for each sign of error, that get a bar
    value_share=0.7,  # of the tolerance for those bars, since points between them can have wider ones
    named=3,  # shortfalls that are passed on to the remedies, and to the user
)
PASSAGES = SimpleNamespace(  # the clusters along boundaries in a window
    widest={1: 0.2, 2: 0.6, 3: 0.5},  # spreads: as round today's state, and less where nodes are cheap
    across=100.0,  # tolerances between knots, along the normal: the ripple then passes at a refinement of 6
    furthest={1: 1.0, 2: 0.15, 3: 1.0},  # share between knots at most, which a bend in a plane needs
    date_stride={1: 1, 2: 5, 3: 2},  # between the dates whose boundaries are followed at first
    unseen=3.0,  # tolerances between knots at which a whole cell passes, however coarse it is
    most={1: 40, 2: 16, 3: 6},  # widths along an axis, since a later grid may not need them all
    judged_from={1: 32, 2: 4, 3: 4},  # refinement from which errors tell where more are needed:...
    usual=0.6,  # ...where they are above this quantile,...
    standing_out=2.0,  # ...if the largest is so many times that
    order=1.5,  # with which an error is taken to fall
    more_steps=6.0,  # times as many in 1D, where they cause...
    of_steps=0.5,  # ...this share of the change between two grids,...
    most_steps=40.0,  # ...up to so many times the usual
    most_narrowing=0.25,  # of the cells at a time
    weight=1.5,  # of each cluster, which grades the cells more gently than usual, since a blur spans a dozen
)
PICTURES = SimpleNamespace(
    work={1: 1e8, 2: 5e8, 3: 6e8},  # on one grid, a few seconds: what is still in doubt then gets a band
    carried_work={1: 1e8, 2: 5e7, 3: 5e7},  # the same where a state is carried, whose boundary settles slowly
    steps=160,  # of a march that are kept for a picture through time, which has about as many points,...
    kept_nodes=5e6,  # ...if they have no more nodes than this in all
)
DATES = SimpleNamespace(  # on which a march keeps its solution
    usual={1: 48, 2: 10, 3: 4},  # a smooth curve, or a few that can be told apart
    costly=12,  # where each step takes a lag or a search for the control
    each_knot=20,  # of the timeline, one of which can span a whole cycle of a slight season
    each_stretch=4,  # at least, which a cubic needs
    most={1: 800, 2: 24, 3: 6},  # forty cycles, or as many as memory allows
    most_steps=64,  # between two that were not asked for, since the finest grids would take thousands
    last=1e-8,  # of the horizon: a date closer to it is the horizon itself
)

# ---- Time steps

STEPS = {1: 4, 2: 5, 3: 4}  # for each unit of refinement, which balances the errors in time and in space
SPLIT_STEPS = {2: 4.0, 3: 3.0}  # the same where an obstacle problem is split by direction
SPLIT_ORDER = 4 / 3  # in time, as observed for that splitting
GRADING = 2.0  # the elapsed time is this power of the step's number, as a boundary moves with its root
SPLIT_GRADING = 1.5  # less, since the error of splitting grows with the longest step
BDF2_SHARE = {False: 0.25, True: 0.2}  # of the steps, by whether split: a boundary forgets those before
STEP_RATIO = 4.0  # of a step to the one before, from which BDF2 is not used: 3 when they grow from the start
TAPER = SimpleNamespace(  # of the last split steps before a whole boundary is read
    least=5,  # steps that are replaced, or...
    share=0.08,  # ...this share of all, in which the boundary forgets the error of splitting,...
    more=4.5,  # ...by so many times as many,...
    power=1.5,  # ...the last of which is then 1e-4 of the first, and damps the narrowest cells
)
CARRYING = SimpleNamespace(  # a state that has no noise along its paths
    steps={1: 10, 2: 10, 3: 16},  # for each unit of refinement: in 3D they are cheaper than nodes; or...
    each_sweep=4.0,  # ...so many for each time that it crosses its range, as a battery does daily,...
    further=1.5,  # ...which is put right once a grid shows this many times as much
    leap={1: 12.0, 2: 2.5, 3: 2.5},  # cells that it crosses in a step: with no noise, kinks crowd,...
    levels=(0.1, 0.5, 0.9),  # ...at the slowest of these shares of its usual range,...
    reach=2.0,  # ...out to this exponent,...
    least_cells=10,  # ...with at least so many between knots there,...
    most_cells={1: 600, 2: 200, 3: 32},  # ...and at most so many, or...
    smooth_cells={1: 24, 2: 24, 3: 16},  # ...so many under a control that varies smoothly
    tested=(-0.37, 0.43),  # of the way from the start of a range to its ends, where it is seen to be linear
    tolerance=10.0,  # times the solver's, for the last gains of all the steps' searches for a control
    most_rounds=30,  # of one search, each of which at least halves the doubt about the control
    held=1e-7,  # spreads a year: a search for a drift of 0 leaves less
    few_nodes=400,  # that are still searching: more slopes then cost less than more rounds,...
    trend=2.0,  # a slope that changed by more than this factor in one step shows no trend to follow
    around=(0.3, 0.08, 0.02, 0.004),  # ...and are tried at these shares above and below
)
LAG_STEPS = 4  # through a lag, for each unit of refinement

# ---- Discretising

THINNEST_CUT = 1e-6  # of a cell, between a node and a given boundary: it bounds that node's weight
REAL_GAIN = 1e-6  # of the value: a smaller gain from exercise is a tie, which needs no cell mean
NEARLY_BEST_IMPULSE = 0.1  # of its fixed cost: an impulse this close to the value lends its target
MOST_CONTROL_REGIONS = 16  # a longer list stands for a range, and its values get no regions
MOST_KEPT_NODES = 2_000_000  # over all the values of a control whose operators are kept
GAIN_ROUNDING = 1e-14  # of the diagonal times the value: the rounding in AV
CONTROL_LEAP = 0.01  # a relative change of the control beyond this must gain more than that rounding
FLAT_SLOPE = 1e-3  # of the usual slope: it stands for one at which a maximiser has no answer
STILL = 1e-11  # spreads a year: a slower drift out of a bound is rounding
PLUNGE = 1e3  # logarithms a year: a control that is faster at the lowest node would reach 0, as it may not
BARRED = 1e200  # the loss from a control that leaves a bound: beyond any gain
CORRECTIONS = 2  # passes that each cancel the numerical diffusion left by the one before
UNEVEN_CELLS = 4.0  # a ratio of two cells, as among far nodes, beyond which their curvature means nothing
CORRECTED_DRIFT = 2.0  # times a control's drift in the pass before: the two differ by first order only
SOARING = 3.0  # a ratio of the slopes beside a node, beyond which no cell resolves the value
MONOTONE_SLACK = 1e-9  # a relative setback within which a line of values counts as monotone
CELL_LATTICES = ((32, [1]), (34, [1, 13]), (14, [1, 3, 5]))  # points and strides that fill a cell evenly
JUMP_LATTICES = ((610, [1, 233]), (562, [1, 53, 89]))  # the same for a cell that a jump cuts, in 2D and 3D
ROUGH_APART = (2, 7)  # nodes to those that a bend is compared with: the second finds the ends of a thin band
HAT_POINTS = 65  # across such a cell in 1D, and then across each step between two of them that...
HAT_JUMP = 0.2  # ...holds this share of all the rises,...
HAT_ROUNDS = 4  # ...which places a jump to 1e-7 of the cell
ONE_SIDED = 1e-4  # of a cell, on either side of a kink: near enough for the one-sided limits
FAR_FIELD = SimpleNamespace(
    most_power=2.0,  # of a state, that data on a face are taken to follow: a higher one could run away
    changing_power=0.1,  # of a power's curvature, that a change in its exponent may add; a line's cancels it
    most_growth=50.0,  # in logarithms over the horizon: an edge that grew faster would swamp the solve
    most_uneven=3.0,  # the same over a diffusion's range, since no cross term holds back its top on a face
    least_curvature=1e-6,  # of the slope squared: less is the rounding of linear data
    no_drift=1e-3,  # of the drift one node in: less at a bound is none, and the inverse is a repulsion
    no_noise=0.1,  # of the diffusion one node in: less at a bound is none
)
UPWIND_SMEAR = 1.5  # cells by which upwinding may move a 1D boundary

FOLLOWING = SimpleNamespace(  # a policy, with a second stream
    leap=3.0,  # times its change in a cell beside: a control that changes more is not continuous
    jump=10.0,  # the same for the gain of a choice, whose cells may be less even
    push=1e7,  # times a node's own rate of leaving, which is then lost beside it, but not in rounding
    nowhere=1e6,  # cells from a region that is empty
    nudge=1e-6,  # of the value: the stream added to its flow, between rounding and a change of policy,...
    nudged_slack=1e-12,  # ...and what a search for the control may then leave of it
    looks=4,  # moments at which a stream or a control is sized
)

# ---- Iterations. A share is of the solver's tolerance

FLOOR_SHARE = 1e-2  # of the values near today's state: errors in smaller values are held to this size
NEGLIGIBLE_ITERATION = 1e-5  # of the data: in 2D and 3D, a value this small is not iterated on further
STEP_SHARE = 0.1  # for one time step, since the errors of many add up
SWEEP_SHARE = 1e-2  # for the change in a sweep over modes, which stands for an error about 100 times as large
HOWARD_CHANGE = {True: (1e-4, 1e3), False: (1.0, 10.0)}  # that share and factor, if inner solves are exact
CONTROL_CHANGE = {False: 3.0, True: 100.0}  # for the change between two controls, by whether in mid-march
MOST_POLICIES = 200  # from a cold start, a boundary may move by only a node a round
POLICY_NODES = 300_000  # in 2D, over all the modes, whose policy is factored: more would take over 500 MB
POLICIES_FROM_GUESS = 20  # a good guess needs a few; after this many it is dropped
POLICIES_TO_SETTLE = 25  # after this many, values that still double are diverging
CYCLE_GAIN = 1e-9  # of the value: a round trip that gains more than this is no rounding error
CYCLIC_STEPS = {1: 8, 2: 2, 3: 2}  # swept together: more need more sweeps, and fewer need more calls
BATCH_VALUES = 1_000_000  # node-steps in a batch
STACKS = SimpleNamespace(  # of time steps that each have their own operator, and are sampled at once
    timed=40_000,  # node-steps: the tables of so many stay in cache
    listed=250_000,  # the same over all the controls of a list, whose tables are seldom stacks
    searched=5_000,  # the same for a continuum: more take more policies, and fewer more calls
    most_policies=15,  # after which single steps are quicker
)
PASSAGE_DATES = 4  # in a row, from which tabulating what they do is quicker than passing each by itself
UPDATES_PER_CALL = 20_000_000  # of a kernel, since Ctrl-C is seen only between calls
THREADED_NODES = 60_000  # below this, a second thread costs more than it saves
COARSEST_AXIS = 5  # nodes, which multigrid thins no further

MULTIGRID = SimpleNamespace(
    coarsest=60,  # nodes, on which a few sweeps are a solve
    most_cycles=120,  # ten times what a sound problem takes
    best_rate=0.2,  # no faster rate is believed; two cycles that gain less call in Anderson's mixing
    slow_rate=0.95,  # is assumed under that mixing, which hides the slow modes
    patience=10,  # cycles, in which the change must fall...
    progress=0.6,  # ...by this factor
    memory=8,  # iterates that are mixed...
    stored_values=4_000_000,  # ...if they fit in this
    direct_rate=0.1,  # sweeps that converge this fast are as good as a direct solve
    sweep_share=0.03,  # for sweeps alone, whose change understates their error
)
ANDERSON = SimpleNamespace(
    most_sweeps=400,  # ten times what a sound problem takes
    memory=20,  # iterates that are mixed...
    stored_values=20_000_000,  # ...if they fit in this
    longest_leap=1 / 0.3,  # times the values, on average: a longer one is cut short
    patience=20,  # sweeps without a gain, or...
    blow_up=30.0,  # ...a change this many times the least, send it back to plain sweeps
    near_enough=1e3,  # times the tolerance: a stall there is rounding, and is reported as the error
)
PERIODIC = SimpleNamespace(  # dates that recur for ever
    march_share=0.01,  # for a year's march, since only the discount keeps its error from adding up
    step_tolerance=1e-3,  # of Newton's step, whose own model is out by far more
    safety=3.0,  # times the last such step, which leaves out how the modes feed each other
)
PSOR = SimpleNamespace(
    most_rounds=3000,  # of sweeps at one ω
    idle_sweeps=1000,  # without progress, and...
    idle_per_node=20,  # ...this many for each node along a side, before giving up
    progress=0.95,  # the factor by which the change must fall to count
    blow_up=1e3,  # a change this many times the least is divergence
    least_omega=1.01,  # divergence below it is not the fault of ω
    settled_power=0.7,  # a rate above (ω − 1) to this power is past its transient, and can be trusted
    worth_changing=0.9,  # 2 − ω must shrink by this factor to pay for measuring the rate again
)
PENALTY = 1e9  # times each row's diagonal: far above any tolerance, and far below 1/rounding
PENALTY_ROUNDS = 50  # of Newton's method, beside those for a boundary to cross the grid
PENALTY_CHANGE = 1e-3  # the share for its last change; it ends in finitely many rounds, so this is cheap
LINEAR_RTOL = 1e-7  # of an inner linear solve, which Newton's method or the next step corrects
CHAINED_RTOL = 1e-5  # the same between two policies of pushes, of which a system takes three or four
KRYLOV_STEPS = {True: 400, False: 5000}  # by whether the matrix could be factored instead
LARGEST_FACTORED = {1: float("inf"), 2: 1_200_000, 3: 40_000}  # nodes; more would take gigabytes
LARGEST_FALLBACK = {2: 80_000, 3: 6_000}  # nodes; on more, the penalty method would take minutes

# ---- Cost, in updates of one node in one split or 1D step: about 15 ns

COST = SimpleNamespace(
    direct=15.0,  # a perpetual 1D system, with the sampling round it
    multigrid=150.0,  # a system in 2D or 3D
    psor=3.0,  # for each node along a side
    sparse=100.0,  # a time step's system by PSOR or SciPy
    warm_start=0.2,  # of those, for a system that starts from the last step
    resampling=10.0,  # the factor for sampling the data at every step, as a moving frame must
    correction=2.0,  # the factor for forming a defect correction at every step
    carrying=5.0,  # the factor for a semi-Lagrangian step
    step=1e4,  # for building the operator anew at a step, however few the nodes
    cycle=10.0,  # sweeps over modes that feed each other
    periodic=15.0,  # marches through a period that repeats for ever
    pushes={1: 50.0, 2: 600.0, 3: 800.0},  # a system with pushes, by policy iteration on SciPy's solvers
    weight={1: 0.02, 2: 0.008, 3: 0.008},  # one entry of a jump's dense row,...
    jump_step=3.0,  # ...of which a time step takes so many with their solves,...
    jump_rounds=10.0,  # ...and a system so many
    weight_bytes=30.0,  # for each such entry
    bytes=700.0,  # at the peak, for each node
    policy_bytes=30.0,  # for each node and step of a policy that is recorded
    lean_bytes=200.0,  # the same where the stencil is stored by axis
)
CONTROL_WORK = {False: 5.0, True: 2.5}  # the factor for policy iteration, by whether a kernel does it
SEARCH_WORK = 30.0  # the same for finding the best flow of a continuum at every step

FORWARD = SimpleNamespace(
    tolerance=1e-9,  # of the largest mass, in the iteration on jumps: far below any atol over all the steps
    recurring=1e-8,  # the same in the iteration on periods that recur
    leak=1e-12,  # a year: it keeps the system regular where paths can neither stop nor leave
)

# ---- Reading a grid

HAIR = 1e-3  # a relative margin, so that a distance which equals another is not lost to rounding
NEARLY = 1e-9  # a relative difference that can only be rounding
STEP_AT_END = 4.0  # times the slope in the next cell: more in the last is a step, which no cubic follows
SAME_LEVEL = 1e-12  # relative: levels closer than this are one
DERIVATIVE_ROUNDING = {
    1: 2.4e-15,
    2: 1.2e-14,
}  # by order: the last place, times a one-sided stencil's weights
KINK_NOISE = (
    6e-5  # of a carried value, over the refinement: what reading kinks within cells leaves on every grid
)
ITERATION_CELLS = 10  # over which iteration errors are smooth, unlike rounding
DIFFERENCE_STEP = 1e-4  # relative, for a user's function: near the fourth root of rounding
POINTS_AT_ONCE = 20_000  # that are interpolated or averaged, so that they stay in cache
COARSE_CELL = 0.8  # in logarithms: across wider cells a cubic swings, and a line is used
PAYOFF_WIDTHS = range(2, 8)  # nodes of the polynomials tried on a stored payoff, from a line to a sextic
BARRED_SHARE = (
    0.25  # of a region's nodes beside a bound: an edge that crosses the last cells loses fewer on it
)
RESOLVED_LAYER = 0.3  # a cell wider than this share of a boundary layer does not see it
LEAST_YIELD = 1e-6  # a year, so that a payoff still counts beside a flow when nothing is discounted
OBLIQUE_STRIDE = 1.4  # cells crossed between the points of a line through a sheared grid: about a diagonal
BESIDE_BOUNDARY = SimpleNamespace(
    nodes=4,  # a side, of the block that a cubic reads
    most=0.1,  # of the largest gap in the block, and...
    nearest=4.0,  # ...this many times the smallest...
    least=0.02,  # ...plus this share of the largest, both bound the error of a value there
)
BARRIER = SimpleNamespace(  # of singular control, on a fine grid
    clear=1e-11,  # of the value: a gap that rounding leaves right to four digits
    degree=4,  # of the fit that reaches so far: its bias stays below 1e-6
)
EDGE = SimpleNamespace(
    windows=(5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160),  # points in the fits, each √2 times the last
    quartic_from=12,  # points: fewer get a cubic, which leaves some to show the misfit
    ridge=1e-14,  # for each point: it keeps the normal equations regular
    unsteadiness=0.25,  # of the moves to the two neighbouring windows: half of their mean
    newton_steps=5,  # on a polynomial that is nearly a parabola
    most_bend=0.25,  # of a cell: curvature moves a linear root by no more
    layered=10,  # points at most where there are jumps
    locked=0.04,  # cells over the refinement: the shift of an edge that a march held on nodes
    ripple=0.6,  # the same for one that sweeps past nodes which do not cluster round it
    unplaced=1.5,  # cells of error, where too few points lie outside the region for any fit
    straight=10.0,  # slope over bend and cell, in the first free cell: smooth pasting gives at most 4
)
CROSSING = SimpleNamespace(
    first=2049,  # points at first
    points=65,  # in each round, which narrows the bracket 64 times
    rounds=5,  # enough for any cell to reach...
    bracket=1e-6,  # ...this relative width, across which the function is linear to rounding
)
OUTLINE = SimpleNamespace(
    blur=1.4,  # cells: less leaves a ripple along an edge that follows the grid, and more rounds off bends
    cell_variance=1 / 12,  # of an even spread across one cell, which the shares already have
    reach=3.5,  # blurs, beyond which the weights are below 0.3%
    furthest=3.0,  # cells out to which the distance is read
    inside=0.25,  # a node with less of its cell outside is in the region, and one that waits is out,...
    clearance=0.1,  # ...each by at least so many cells
    kink_nodes=2,  # on each side of a point, among which the share with a kink is taken
    least_bend=0.3,  # of the gap next to the region: smooth pasting gives a Laplacian of twice that or more
)
TRACING = SimpleNamespace(  # tables are by the number of spans
    least={1: 256, 2: 80, 3: 16},  # points of the lattice along a span,...
    each_cell={1: 2, 2: 1, 3: 1},  # ...in each cell that it crosses,...
    most={1: 8192, 2: 600, 3: 80},  # ...and at most
    step=1e-4,  # share over which a normal is taken
    search=(0.06, 0.25, 0.6, 1.2, 2.0, 3.0, 5.0, 8.0, 12.0, 18.0),  # cells at which another edge is sought
)
ARRAYS = SimpleNamespace(  # of a solution
    most_levels={1: float("inf"), 2: 400, 3: 64},  # of each state: a few megabytes for each array
    most_dated=100_000,  # nodes of a store in two states, whose later dates then take about 100 MB
    largest_step=0.01,  # of the largest value: Richardson's step is not taken if it is larger anywhere
)

# ---- Error bars

KEPT_GRIDS = 5  # older ones say nothing more of the error
CHECK_SAFETY = 2.0  # a change between two solves stands for an error this many times as large
LOCKING_SAFETY = 4 / 3  # the weight that extrapolation gives the finest grid's loss at a boundary
LARGE_EFFECT = 0.01  # of a coarse value: a change above it is taken to grow with the value
CHECKED_WITHIN = (
    6  # times the finest grid's cells: a check on coarser ones saw a seventh of a far edge's effect
)
NEGLIGIBLE = {1: 1e-6, 2: 1e-4, 3: 1e-3}  # of the problem's scale: smaller numbers are held to that size
NEGLIGIBLE_AT_MOST = 1e-3  # the same once grids are expensive, the sign is unknown, or rounding dominates
BLOWN_UP = (
    1e6  # times the scale on a ladder's first grid: a larger one is an instability, and excuses no error
)
EXTRAPOLATION = SimpleNamespace(
    near=0.3,  # an observed order within this share of the expected one is extrapolated...
    close=0.15,  # ...and within this share it is steady
    steady=0.06,  # from 1, within which that order counts as seen
    # The least shares of Richardson's correction that count as error, set on 9,000 results with true values.
    # They go by regularity: on four grids or more, on three, and on three for a grid-dependent number.
    least_share={
        "clean": 0.04,
        "usual": 0.04,
        "rough": 0.2,
        "controlled": 0.2,
        "corrected": 0.3,
        "carried": 1.0,
    },
    first_share={
        "clean": 0.02,
        "usual": 0.25,
        "rough": 0.27,
        "controlled": 0.27,
        "corrected": 0.6,
        "carried": 2.0,
    },
    first_dependent={
        "clean": 0.03,
        "usual": 0.7,
        "rough": 1.0,
        "controlled": 1.0,
        "corrected": 1.0,
        "carried": 1.0,
    },
    # Where a state is carried: times the error that first order would imply, set on 500 stores and savers.
    carried_at_first=3.0,  # on three grids, and...
    carried={True: 2.0, False: 0.7},  # ...on more, by whether they double,...
    exact=0.03,  # ...unless the order is within this share of the expected one
    confirmed_share=0.08,  # if rough, but that near it twice running: 483 such ladders left at most 0.05
    per_miss=2.0,  # times the miss of the order, which is added to each
    settled=(1.35, 2.3),  # times the expected order: once the extrapolants converge at such a rate,...
    settled_share=0.025,  # ...this share is enough, or...
    settled_change=0.6,  # ...this share of their last change
    unconfirmed_share=2.5,  # the same for a grid-dependent number whose order was not seen before
    irregular=3.0,  # times the error that the expected order would imply, where that order is not seen
    fast=2.0,  # the same where a higher one is
    slow=1.5,  # times the error that a low observed order implies...
    least_order=0.5,  # ...taken as at least this, since the sum has no bound at 0
    grid_dependent=1.25,  # a further factor for such a number
    orders=(1e-3, 20.0),  # the sizes between which an order is sought...
    order_rounds=8,  # ...by this many substitutions, where the ratios of the grids differ
)
EDGE_ERROR = SimpleNamespace(
    grids=3,  # that are compared, which span a doubling in 2D and 3D
    orders=11,  # that are tried from 1 to 2
    least_ratio=1.5,  # of two refinements: between closer ones the ripple of each outweighs the trend
    safety=1.6,  # times the error that a distance implies
    nearby=4,  # nodes on each side: about the length of a ripple
    own=0.6,  # of a point's own distance, if that is more than is typical nearby
    outlier=(0.25, 2.0),  # cells, and times what the next grid implies: beyond both, a grid is too coarse
    placing=0.012,  # cells: a ripple on which grids may agree, and...
    at_kink=0.25,  # ...what is added where the value does not paste smoothly
)

# ---- The loop

USUAL_RTOL = {1: 1e-4, 2: 1e-3, 3: 1e-3}  # each takes well under a second on most models
USUAL_THREADS = 8  # at most; memory bandwidth gives no gain beyond
USUAL_NODES = 50  # along an axis at the refinement of a grid by hand, which sets its usual time steps
LEAST_BY_HAND = 17  # nodes along an axis, which leaves four cells on the coarsest grid
BY_HAND = (1, 2, 4)  # the refinements of a grid by hand: every fourth node, every second, and all
LOOSE_RTOL = 3e-4  # from it up, a 1D march starts a grid coarser
LEAST_RTOL = 1e-11  # for a part, and...
LEAST_ITERATION = 1e-12  # ...for an iteration: less is rounding
EXPENSIVE_WORK = 2e7  # about a third of a second
MOST_FAILED_GRIDS = 4  # a coarse grid may have no solution where finer ones do
FINER_IS_BETTER = 30.0  # unless its error is this many times a coarser grid's, which is rounding
LAZY_STAGES = 10  # solved only when read; Python's stack has room for about 50
DEEPEST_PART = 24  # quantities within quantities: more is a cycle
TIGHTENING = (1e-3, 0.3)  # the range of the factor on a tolerance: a smaller gain is not worth a new ladder
SHARE = SimpleNamespace(  # of the tolerance
    check=0.2,  # for the domain, and for each other source that is not the grid
    upstream_number=0.1,  # for a number from an earlier stage, at first...
    least_upstream=1e-6,  # ...and at least
    iteration=1e-3,  # for the solvers: iterations are cheap, and their error would hide the order
    part=0.5,  # for a part of a combination that is solved separately, at first
    separate=0.3,  # for all such parts, once they are seen to matter
    of_grid=0.1,  # of the grid's error: no smaller one is worth a new ladder
    unsized=0.1,  # of a negligible value: with a larger error, not even its size is known
    search_work=0.05,  # of the limit on work, for each of the 20 or so solves of a search
)
BALANCE = SimpleNamespace(  # of the cells along the axes, and the time steps
    shortfall=(4.0, 1e4),  # times the tolerance: with less the next grid may do, and with more none will
    work=3e7,  # that second order would need, from which it is tried
    least_error=0.01,  # of the largest: a smaller one may be so by chance
    least_factor=0.6,  # on the cells of a direction: with fewer, its own error is no longer regular
    gain=1.5,  # in the error at the same work, which pays for a new ladder
)
GIVING_UP = SimpleNamespace(
    far_off=1e3,  # times the tolerance: from there, it is asked whether...
    best_order=3.0,  # ...even this order could arrive within the limits
    leap={True: 3.0, False: 20.0},  # beyond that, by whether the order is near: 1,800 ladders took 2.6 and 6
    failed_work=1e8,  # of a grid whose iterations fail: a finer one would take minutes to do so
    grids=5,  # in which the error must fall...
    progress=0.7,  # ...by this factor
)
WIDENING = SimpleNamespace(
    most=8,  # times: 256 times the first reach
    undiminished=0.25,  # of a perpetual value: if widening adds that to the last, it is not finite,...
    fast_growth={True: 1.5, False: 100.0},  # ...nor one that does so twice running, by whether perpetual
    steered=8.0,  # the factor on a side to which a state is steered, since its first reach says nothing
    at_once=2,  # times from a first grid alone: whether a value is finite is judged only from the third
    side=0.1,  # of the largest effect: a side with less stays where it is
    unsettled=0.3,  # of the value: with more error from the grid, growth with the domain is not believed...
    settled_refinement=8,  # ...below this refinement
)
UPWINDING = SimpleNamespace(
    low_order=1.45,  # below it, a value is solved once with the correction,...
    shortfall=2.0,  # ...if its error is this many times the tolerance: the next grid is otherwise cheaper
    slight=0.05,  # of rtol: so small a change is not measured on a second grid
    of_grid=0.15,  # of that error: a smaller change is not worth correcting on every grid
)
NARROWING = SimpleNamespace(
    factor=4.0,  # on the width of the clusters, each time
    least={1: 1e-4, 2: 1e-3, 3: 1e-3},  # width: smaller cells would only add rounding
    patience=4.0,  # times the tolerance: so much subgrid error the next grid will cure...
    fine=8,  # ...but in 2D and 3D from this refinement, where grids are dear,...
    fine_patience=0.8,  # ...only so much
    low_order=1.5,  # below it convergence counts as slow, if it would need...
    slow={False: 16, True: 30},  # ...this refinement in 2D or 3D, by whether the order is above that,...
    judged_from=6,  # ...as judged from this refinement
    least_if_slow=0.01,  # width, where slowness is the only reason
)
CLUSTERS = SimpleNamespace(
    most_moves={1: 10, 2: 3, 3: 3},  # on one refinement, since each starts the ladder again
    most_points={1: 12, 2: 4},  # on boundaries, since each adds nodes to every grid
    usual_rtol=1e-3,  # at which a cluster in 2D has its usual width...
    widths=(0.1, 2.5),  # ...and the range of that width
    convex=0.01,  # of the slope: a smaller rise across a node is curvature, not a kink
)
SEARCH = SimpleNamespace(  # for a parameter. A share is of its tolerance
    first_step=0.2,  # of the parameter; each later one is twice as long
    most_steps=14,  # on each side: out to 3,000 times the parameter
    approach=0.25,  # of the way to a level that the model refuses is left after each step
    near_zero=1e-3,  # of the bracket: a smaller root is held to this size
    root_share=0.2,  # for Brent's method, and...
    solve_share=0.1,  # ...for each solve, which together fit in...
    brackets=(0.3, 0.95),  # ...the first of the shares at which both signs are then confirmed,...
    sign_share=0.01,  # ...by solves to this share of that
)
FRAMES = SimpleNamespace(
    drift_dominates=3.0,  # standard deviations of drift over the horizon, beyond which a grid may move
    blurring=0.5,  # of a listed size: with less noise than this, jumps repeat a kink and leave it sharp
    # Jumps within the horizon that blur a kink. If they leave it sharp, more than a lattice could follow.
    seldom={False: 5.0, True: 100.0},
    steep=1.6,  # a shear by more than this against a calm state makes the data too steep for the grid
    least_drift=0.05,  # of a noiseless state's drift: shearing against less would take too large a factor
    promising=20.0,  # times the tolerance: a frame that is this close is not left for an untried one
    behind=10.0,  # times the error of one that failed: a frame with more is dropped
    peclet=4.0,  # drift over diffusion, for each unit of a logarithm, from which a shear may do harm
    mild_correlation=0.55,  # below it, cross terms stay monotone on ordinary grids
)

# ---- Sensitivities

TANGENT = SimpleNamespace(
    base=0.1,  # of a derivative's tolerance: that of the solve whose meshes are used
    step=1e-4,  # of the parameter: few nodes change sides, and the rounding of a threshold is slight
    step_share=1e-2,  # of the tolerance, if that is less, since a step to one side errs at first order
    at_zero=0.1,  # the size of a parameter that is 0, which is most often a rate or a correlation
    leeway=30.0,  # by which the quantities may change more or less than that before the step is resized
    telling=1e3,  # steps from 0, after which a survey sees what the parameter brings in
    iteration=3e-3,  # of the change that the tolerance allows
    alike=1e-2,  # of a spread: levels or frames that move further in one step are not the same ones
    apart=1e-3,  # of a spread: a boundary that is nearer to a level which has a node moves with that
    rigid=0.4,  # of the way to the next such level: nodes so near to a boundary move as one
    faint=1e-4,  # of the tolerance: a truncation error that is slight even if 100 times as large in a slope
    grids=4,  # the last ones, whose scatter gives the bar: three agree by chance once in twelve
    patience=2,  # grids that bring no gain, after which a slope is taken to be noise
    kinked=0.3,  # of a slope: there is no derivative if two steps differ by this,...
    clearly=100.0,  # ...and by this many times all its other errors
    widenings=2,  # of the domain, whose error is larger in a slope than in the quantity
    scatter=2.5,  # above 1D, times the error that second order implies: enough for one of first order
    finest={1: 32, 2: 8, 3: 3},  # times the solve's own refinement
    as_if_zero=0.1,  # of a quantity over its parameter: the size of a derivative that cannot be told from 0
)
DIFFERENCES = SimpleNamespace(
    step=0.4,  # of the parameter, times the root of the tolerance, as an error of second order asks
    share=0.6,  # of the tolerance, for the errors of the solves
    rounds=6,  # each of which takes up to five solves
    shortening=8.0,  # of a step that the model refuses on both sides
    most_halvings=3,  # in one round, since a long step says little of a short one
)

# ---- Timing

TIMING = SimpleNamespace(
    atol={1: 2e-4, 2: 5e-3, 3: 2e-2},  # of a probability, by default: what a few seconds allow
    nodes={1: 5e3, 2: 3e4, 3: 4e4},  # that are affordable by default, or...
    jumping_nodes={1: 1e3, 2: 1.5e4, 3: 3e4},  # ...with the dense weights of jumps, and...
    stationary=3,  # ...this many times as many where there is no march, and...
    allowance=10,  # ...this many times as many for a tolerance that was asked for
    wait_leniency=5.0,  # the mean wait's relative tolerance over that, since it weighs the far tail
    short_wait=1e-3,  # years: a shorter wait is held to this size
    never=1e-11,  # a chance that is rounding, for which there is no mean wait
    earliest=1e-3,  # of the horizon: steps and nodes serve no earlier date
    rule_refinement={1: 1, 2: 3, 3: 2},  # times the march's: a rule is cheaper, and of a lower order
    rule_nodes=3e6,  # at most, which takes about a gigabyte
    solved_boundary_order=1.5,  # as observed: between that of the boundary, and that of the cells
    never_reached=1e12,  # years: a later date stands for ever
    step_factor=1.5,  # BDF2 has a larger error than Crank-Nicolson
    domain_safety=6.0,  # with no discount, the effect of a far edge can fade as slowly as 1/distance
    cell_points={1: 2048, 2: 128, 3: 64},  # in a cell that the boundary cuts on a date...
    lattice=(1, 49, 27),  # ...and the strides that spread them evenly
)

# ---- Traps in a declaration, and changes to a model after its solve

TRAPS = SimpleNamespace(
    years=30.0,  # that stand for an infinite horizon: the life of a plant
    times=(0.0, 0.0037, 0.0291, 0.1093, 0.2371, 0.4139, 0.6173, 0.8011, 0.9719),  # of it: on no round cycle
    spreads=4.0,  # how far a state is likely to go, in standard deviations, and at most in its logarithm
    levels=9,  # of each state: odd, so that today's is one
    huge=1e15,  # an upstream value that puts any option in or out of the money
    rounding=1e-9,  # a smaller relative difference is none
)
FIXED = SimpleNamespace(
    largest_copy=5e7,  # bytes of a model's array that a solution keeps; of more it keeps a checksum
    shares=(-0.9, -0.5, -0.2, -0.04, 0.0, 3e-4, 4e-3, 0.03, 0.2, 0.9),  # of the way to the domain's ends
    times=(0.1093, 0.3371, 0.6173, 0.9719),  # of the horizon, at which a function of time is noted too
    rounding=1e-9,  # a smaller relative difference is none
)
