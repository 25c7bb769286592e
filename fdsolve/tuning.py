"""Every number of the engine that is a choice rather than mathematics, with its reason.

Tables are by the number of states unless they say otherwise. Compiled loops keep their own guards against
rounding, since a cached kernel would not see a change made here.
"""

from types import SimpleNamespace

# ---- Floating point

EPSILON = 1e-15  # a few units in the last place
ROUNDING = 1e-13  # what rounding leaves of a relative error after a solve
TINY = 1e-300  # stands for 0 under a division or a logarithm
LARGEST_VALUE = 1e180  # beyond it a solve has overflowed, though products are still finite
SAME_DATE = 1e-9  # of the horizon: dates closer than this are one
MOMENT = 1e-10  # of the horizon: data are read this far inside a period, on one side of any jump

# ---- Time steps

STEPS = {1: 4, 2: 5, 3: 4}  # for each unit of refinement, which balances the errors in time and in space
SPLIT_STEPS = {2: 4.0, 3: 3.0}  # the same where an obstacle problem is split by direction
SPLIT_ORDER = 4 / 3  # in time, as observed for that splitting
GRADING = 2.0  # the elapsed time is this power of the step's number, as a boundary moves with its root
SPLIT_GRADING = 1.5  # less, since the error of splitting grows with the longest step
UNSPLIT_SHARE = 0.2  # of the steps, at the end: enough for the boundary to forget the shift of splitting
LAG_STEPS = 4  # through a lag, for each unit of refinement

# ---- Discretising

THINNEST_CUT = 1e-6  # of a cell, between a node and a given boundary: it bounds that node's weight
REAL_GAIN = 1e-6  # of the value: a smaller gain from exercise is a tie, which needs no cell mean
NEARLY_BEST_IMPULSE = 0.1  # of its fixed cost: an impulse this close to the value lends its target
MOST_CONTROL_REGIONS = 16  # a longer list stands for a range, and its values get no regions
MOST_KEPT_NODES = 2_000_000  # over all the values of a control whose operators are kept
GAIN_ROUNDING = 1e-14  # of the diagonal times the value: the rounding in AV
CONTROL_LEAP = 0.01  # a relative change of the control beyond this must gain more than that rounding
CORRECTIONS = 2  # passes that each cancel the numerical diffusion left by the one before
MONOTONE_SLACK = 1e-9  # a relative setback within which a line of values counts as monotone
UPWIND_SMEAR = 1.5  # cells by which upwinding may move a 1D boundary

# ---- Iterations. A share is of the solver's tolerance

FLOOR_SHARE = 1e-2  # of the values near today's state: errors in smaller values are held to this size
NEGLIGIBLE_ITERATION = 1e-5  # of the data: in 2D and 3D, a value this small is not iterated on further
STEP_SHARE = 0.1  # for one time step, since the errors of many add up
SWEEP_SHARE = 1e-2  # for the change in a sweep over modes, which stands for an error about 100 times as large
HOWARD_CHANGE = {True: (1e-4, 1e3), False: (1.0, 10.0)}  # that share and factor, if inner solves are exact
CONTROL_CHANGE = 3.0  # for the change between two controls, which carries the errors of two solves
MOST_POLICIES = 200  # from a cold start, a boundary may move by only a node a round
POLICIES_FROM_GUESS = 20  # a good guess needs a few; after this many it is dropped
POLICIES_TO_SETTLE = 25  # after this many, values that still double are diverging
CYCLE_GAIN = 1e-9  # of the value: a round trip that gains more than this is no rounding error
CYCLIC_STEPS = {1: 8, 2: 2, 3: 2}  # swept together: more need more sweeps, and fewer need more calls
BATCH_VALUES = {True: 1_000_000, False: 4_000_000}  # node-steps in a batch, by whether its values are kept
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
    correction=4.0,  # the factor for forming a defect correction at every step
    cycle=10.0,  # sweeps over modes that feed each other
    bytes=700.0,  # at the peak, for each node
    lean_bytes=200.0,  # the same where the stencil is stored by axis
)
CONTROL_WORK = 5.0  # the factor for policy iteration on a control

FORWARD = SimpleNamespace(
    leak=1e-12,  # a year: it keeps the system regular where paths can neither stop nor leave
)

# ---- Reading a grid

HAIR = 1e-3  # a relative margin, so that a distance which equals another is not lost to rounding
NEARLY = 1e-9  # a relative difference that can only be rounding
SAME_LEVEL = 1e-12  # relative: levels closer than this are one
DERIVATIVE_ROUNDING = {
    1: 2.4e-15,
    2: 1.2e-14,
}  # by order: the last place, times a one-sided stencil's weights
ITERATION_CELLS = 10  # over which iteration errors are smooth, unlike rounding
DIFFERENCE_STEP = 1e-4  # relative, for a user's function: near the fourth root of rounding
PAYOFF_WIDTHS = range(2, 8)  # nodes of the polynomials tried on a stored payoff, from a line to a sextic
SMALL_PAYOFFS = 0.1  # the quantile that sizes a payoff which is 0 today, low since it may grow without end
RESOLVED_LAYER = 0.3  # a cell wider than this share of a boundary layer does not see it
LEAST_YIELD = 1e-6  # a year, so that a payoff still counts beside a flow when nothing is discounted
OBLIQUE_STRIDE = 1.4  # cells crossed between the points of a line through a sheared grid: about a diagonal
BESIDE_BOUNDARY = SimpleNamespace(
    nodes=4,  # a side, of the block that a cubic reads
    most=0.1,  # of the largest gap in the block, and...
    nearest=4.0,  # ...this many times the smallest...
    least=0.02,  # ...plus this share of the largest, both bound the error of a value there
)
EDGE = SimpleNamespace(
    windows=(5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160),  # points in the fits, each √2 times the last
    quartic_from=12,  # points: fewer get a cubic, which leaves some to show the misfit
    ridge=1e-14,  # for each point: it keeps the normal equations regular
    unsteadiness=0.25,  # of the moves to the two neighbouring windows: half of their mean
    newton_steps=5,  # on a polynomial that is nearly a parabola
    most_bend=0.25,  # of a cell: curvature moves a linear root by no more
    unplaced=1.5,  # cells of error, where too few points lie outside the region for any fit
)
CROSSING = SimpleNamespace(
    points=65,  # in each round, which narrows the bracket 64 times
    rounds=5,  # enough for any cell to reach...
    bracket=1e-6,  # ...this relative width, across which the function is linear to rounding
)
LEVEL_SET = SimpleNamespace(
    layers=10,  # of nodes inside a region to which it is continued: across a cell of a coarser grid
    deepest=0.75,  # cells beyond the last node of a region at which a smoothly pasted boundary can lie
    radius={2: 4, 3: 3},  # nodes round each fit: a few times as many as it has terms
    rim=0.8,  # added to that radius, to round off the block
    fading=7.0,  # cells squared, over which a node's weight falls by e
    rough_weight=0.025,  # of the nodes next to the region, whose gap jumps about with the grid
    ridge=(1e-12, 1e-5, 2e-3),  # on the constant, slopes and bends, which a thin outside cannot show
    chunk=4000,  # fits at once, so that they stay in cache
)

# ---- Error bars

KEPT_GRIDS = 5  # older ones say nothing more of the error
CHECK_SAFETY = 2.0  # a change between two solves stands for an error this many times as large
LARGE_EFFECT = 0.01  # of a coarse value: a change above it is taken to grow with the value
NEGLIGIBLE = {1: 1e-6, 2: 1e-4, 3: 1e-3}  # of the problem's scale: smaller numbers are held to that size
NEGLIGIBLE_AT_MOST = 1e-3  # the same once grids are expensive, or where not even the sign is known
EXTRAPOLATION = SimpleNamespace(
    near=0.3,  # an observed order within this share of the expected one is extrapolated...
    close=0.15,  # ...and within this share it is steady
    least_share=0.125,  # of Richardson's correction, below which the error is never put
    first_share=0.25,  # the same on three grids, whose extrapolants may agree by chance...
    miss_share=0.2,  # ...or this, plus the miss of the order
    unconfirmed_share=2.5,  # the same for a grid-dependent number whose order was not seen before
    irregular=3.0,  # times the error that the expected order would imply, where that order is not seen
    slow=1.5,  # times the error that a low observed order implies...
    least_order=0.5,  # ...taken as at least this, since the sum has no bound at 0
    growing=4.0,  # times the correction, where the changes grow
    grid_dependent=1.6,  # a further factor for such a number
    orders=(1e-3, 20.0),  # the sizes between which an order is sought...
    order_rounds=8,  # ...by this many substitutions, where the ratios of the grids differ
)
BAR = SimpleNamespace(
    most_widening=30.0,  # of an estimate far inside the tolerance, which may be so by luck...
    share=0.2,  # ...up to this share of the tolerance
    least=1e-8,  # of the value, since grids can agree to the last digit
    among_many=5.0,  # times that share, for an array of grid-dependent numbers
)

# ---- The loop

USUAL_RTOL = {1: 1e-4, 2: 1e-3, 3: 1e-3}  # each takes well under a second on most models
USUAL_THREADS = 8  # at most; memory bandwidth gives no gain beyond
USUAL_NODES = 50  # along an axis at the refinement of a grid by hand, which sets its usual time steps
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
GIVING_UP = SimpleNamespace(
    far_off=1e3,  # times the tolerance: from there, it is asked whether...
    best_order=3.0,  # ...even this order could arrive within the limits
    grids=5,  # in which the error must fall...
    progress=0.7,  # ...by this factor
)
WIDENING = SimpleNamespace(
    most=8,  # times: 256 times the first reach
    undiminished=0.25,  # of the value: an effect that never falls below it means no finite value
    side=0.1,  # of the largest effect: a side with less stays where it is
    unsettled=0.3,  # of the value: with more error from the grid, growth with the domain is not believed...
    settled_refinement=8,  # ...below this refinement
)
UPWINDING = SimpleNamespace(
    orders=(0.6, 1.45),  # between which, twice running, an order is taken for 1
    shortfall=4.0,  # times the tolerance: two more grids are cheaper than a correction
)
NARROWING = SimpleNamespace(
    factor=4.0,  # on the width of the clusters, each time
    least={1: 1e-4, 2: 1e-3, 3: 1e-3},  # width: smaller cells would only add rounding
    patience=4.0,  # times the tolerance: so much subgrid error the next grid will cure...
    fine=8,  # ...but in 2D and 3D from this refinement, where grids are dear,...
    fine_patience=0.8,  # ...only so much
    low_order=1.5,  # below it convergence counts as slow...
    slow_1d=200,  # ...if it would need this refinement in 1D,...
    slow={False: 16, True: 30},  # ...or this in 2D and 3D, by whether the order is above that,...
    judged_from=6,  # ...as judged from this refinement
    least_if_slow=0.01,  # width, where slowness is the only reason
)
CLUSTERS = SimpleNamespace(
    most_moves={True: (10, 10), False: (3, 1)},  # on a refinement, by whether 1D and whether above 2
    most_points=12,  # each adds nodes to every grid
    usual_rtol=1e-3,  # at which a cluster in 2D has its usual width...
    widths=(0.1, 2.5),  # ...and the range of that width
    reach=14.0,
    convex=0.01,  # of the slope: a smaller rise across a node is curvature, not a kink
)
BENDING = SimpleNamespace(
    tight=0.25,  # of the cluster round today's state: a value that bends within less needs a narrower one,...
    width=1.5,  # ...this many times that length,...
    most_narrowing=0.1,  # ...but at least this share of the last, since a coarse grid may mislead
    neighbours=0.3,  # of their values, which stand in for a value near 0
)
FRAMES = SimpleNamespace(
    promising=20.0,  # times the tolerance: a frame that is this close is not left for an untried one
    behind=10.0,  # times the error of one that failed: a frame with more is dropped
    peclet=4.0,  # drift over diffusion, for each unit of a logarithm, from which a shear may do harm
    mild_correlation=0.55,  # below it, cross terms stay monotone on ordinary grids
)

# ---- Timing

TIMING = SimpleNamespace(
    atol={1: 2e-4, 2: 5e-3, 3: 2e-2},  # of a probability, by default: what a few seconds allow
    nodes={1: 5e3, 2: 3e4, 3: 4e4},  # that are affordable by default, and...
    stationary=3,  # ...this many times as many where there is no march, and...
    allowance=10,  # ...this many times as many for a tolerance that was asked for
    wait_leniency=5.0,  # the mean wait's relative tolerance over that, since it weighs the far tail
    short_wait=1e-3,  # years: a shorter wait is held to this size
    never=1e-11,  # a chance that is rounding, for which there is no mean wait
    earliest=1e-3,  # of the horizon: earlier dates get no finer steps and nodes of their own
    rule_refinement={1: 1, 2: 3, 3: 2},  # times the march's: a rule is cheaper, and of a lower order
    rule_nodes=3e6,  # at most, which takes about a gigabyte
    solved_boundary_order=1.5,  # as observed: between that of the boundary, and that of the cells
    step_factor=1.5,  # BDF2 has a larger error than Crank-Nicolson
    domain_safety=6.0,  # with no discount, the effect of a far edge can fade as slowly as 1/distance
    cell_points={1: 2048, 2: 128, 3: 64},  # in a cell that the boundary cuts on a date...
    lattice=(1, 49, 27),  # ...and the strides that spread them evenly
)
