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
