"""The solver's tuning constants, in one place. `docs/algorithm.md` says where each enters the mathematics.

"Scaled" quantities are those of a presolved block: each row's largest entry is 1, a typical flow is 1, and the
cost per inequality is about 1.
"""

# --- The certificate -------------------------------------------------------------------------------------------------

FEASIBLE = 1e-6  # the largest relative violation of an original row that a reported plan may have
DUAL_FEASIBLE = 1e-6  # the largest relative reduced cost of the wrong sign that counts as rounding
MIN_ROW_SIZE = 0.1  # in typical flows: a row with smaller terms is judged as if it were this large
MIN_BALANCE_SIZE = 1e-4  # the same for an equality with a right-hand side
CACHED_COLUMNS = 16_384  # that the bound takes at once, so that its arrays stay in the cache
CERTIFICATE_ATTEMPTS = 3  # to have the original rows confirm the gap
TIGHTENING = 0.1  # of the barrier's residuals, after an attempt that failed

# --- Removing traces -------------------------------------------------------------------------------------------------

# By the share of a slack that is left after the affine step:
CERTAINLY_VANISHING = 0.005
SURELY_VANISHING = 0.2
PROBABLY_VANISHING = 0.7
IMPLIED_VANISHING = 0.05  # and by what is left of a probable one after a pass of the projection
MAX_DOUBTFUL_TRACE = 1e-4  # in typical flows: what may be left of a slack that only probably vanishes
MAX_TRACES_IN_A_MIX = (3e-3, 1e-4, 0.0)  # likewise: the largest trace after column generation, in each attempt
TRACE_PENALTY = 1e3  # on a slack that is to shrink, as a multiple of its price
PENALISED_VANISHING = 0.05  # a slack that keeps a larger share even so is worth having
SHRINKING_STEPS = 30  # towards the central point under those penalties, at most
RECENTRED_COMPLEMENTARITY = 1.1  # such a step is centred if s'z is below this multiple of what it was
# After so many centred steps, a projection is tried if r_p is below so many typical flows. A few store levels may never
# settle, so the limit grows with the steps.
RECENTRED_RESIDUALS = {1: 0.1, 3: 3.0, 6: 50.0}
RETRY_RESIDUALS = {1: 0.1, 6: 1.0, 12: 50.0}  # the same after that projection has failed
# Weights in the projection lie between rho and 1 / delta, so that only stiffened pins are stiffer than equalities.
PROJECTION_WEIGHT = 1e-8  # of a row with a scaled slack of 1
MAX_PROJECTION_WEIGHT = 1e5
PINNED_WEIGHT = 1e7  # of a row whose slack is to be zero
PIN_STIFFENING = 100.0  # of that weight, where a pass leaves the row open
PROJECTION_TOLERANCE = 1e-8  # in typical flows
ACCEPTABLE_PROJECTION_ERROR = 3e-7  # likewise, where it falls no further
MAX_PROJECTION_ERROR = 1.5  # likewise: more shows that the traces do real work
MAX_PENALISED_ERROR = 5.0  # likewise, after the penalty: more steps remove a larger one sooner
MAX_RECOVERABLE_ERROR = 50.0  # likewise, where nothing else can be tried
MAX_SLACK_SHIFT = 0.1  # likewise
MAX_PINNED_VIOLATION = 1e-7  # likewise: a row that is broken by more is broken by far
MAX_PINNED_SECOND_VIOLATION = 1e-4  # the same for one that was broken before, and so may have no room at all
LARGE_PROJECTION_ERROR = 0.01  # likewise
SMALL_PROJECTION_ERROR = 1e-4  # likewise: from here on, a subtree with no broken row keeps its weights and factors
SNAP_DISTANCES = (5e-8, 3e-9, 0.0)  # likewise: values this near to zero or a limit are put there, if the rows allow
# For a row that is broken by far: the share of its slack at which the next pass aims, and the factor on its weight.
GENTLE_RESPONSE = (0.25, 4.0)  # after a large error
FIRM_RESPONSE = (0.1, 100.0)

# --- When to decompose -----------------------------------------------------------------------------------------------

MIN_ENTRIES = 20_000  # of the LP's matrix; a smaller LP is solved directly
MIN_DISPATCH_ENTRIES = 150_000  # the same where there is no capacity to plan
MAX_LINKED = 8_000  # capacities in one block, whose Schur complement is dense: half a gigabyte, as are the top fronts
MIN_COLUMNS_PER_LINK = 6  # about where HiGHS's simplex method, the direct default, draws level
MAX_MASTER_COLUMNS = 200_000
MAX_RETRY_ENTRIES = 300_000  # up to this size, an LP whose plan misses the gap is solved again, whole
SMALL_LP_ENTRIES = 30_000  # the simplex method takes a second or less for these

# --- Presolve and standard form --------------------------------------------------------------------------------------

PRESOLVE_PASSES = 8
CHUNK_LENGTH = 65_536  # rows or columns that a thread takes at once, so that its temporary arrays stay in the cache
MAX_RUNS = 4  # threads on one step of presolve or ordering, where each scans all rows or needs its own work space
# Of its row's largest entry. A smaller pivot, as in a loop of unlike lines, inflates the rows that it is put into, and
# their residuals then pass the kernel's test but not the certificate.
PIVOT_THRESHOLD = 0.25
EQUAL_SIDES = 1e-12  # the sides of a row that are this close make an equality
CONFLICTING_SIDES = 1e-9  # the sides of a row that cross by more than this make the block infeasible
CANCELLED_ENTRY = 1e-14  # a smaller entry is what rounding left of a zero
MAX_CHAIN = 16  # rows that are compared with each other because they begin in the same column
SHORT_ROW = 12  # entries. Longer inequalities would fill G'WG, so they become equalities with a slack
# The barrier ends at the weighted centre of the optimal face. A light weight on a column's lower bound lets it come
# close to that bound, which breaks ties without touching the costs.
PREFER_LOW_WEIGHT = 0.01
LONG_ROW_WEIGHT_POWER = 0.5  # of a long row's length; with a weight of 1 among thousands, it would block every step
MAX_UNION_GROWTH = 1.5  # how much larger than its largest block a shared pattern may be

# --- Ordering and factorisation --------------------------------------------------------------------------------------

DENSE_DEGREE = 200  # neighbours that make a node dense, however small the block
HUB_DEGREE = 30  # neighbours that keep a node out of the estimate of a band's width
PEELING_ROUNDS = 4  # of eliminating the nodes with at most two neighbours, before dissection
MAX_PEELED_DEGREE = 24  # of such a node, with dense and linked neighbours
LEAF_NODES = (120, 1000)  # pieces this small are ordered by minimum degree. Both sizes are tried on a sample
MAX_LEAF_NODES = 5_000  # of such a piece, where no separator is found
ORDERING_TASKS = 32  # pieces that are handed to threads
COARSEST_GRAPH = 60  # vertices
SEPARATOR_TRIALS = 5  # grown on the coarsest graph
# Searches differ by a tenth in a separator's size. Their number grows with the root of its cube, for each node of the
# piece and in all blocks.
WORK_PER_SEARCH = 30.0
MAX_SEARCHES = 8
MAX_SIDE_SHARE = 0.62  # of the graph, on one side of a separator
SEPARATOR_PASSES = 10  # of refinement on each level
MAX_FRUITLESS_MOVES = 200  # in one such pass
MAX_SHORT_COLUMN = 16  # entries of a column of L that a front eliminates by itself, and not in its dense block
MAX_SHORT_HEIGHT = 8  # of a subtree of such columns
SUBTREE_TASKS = 12  # a thread's subtree of fronts is at most one in so many parts of all blocks' work
MAX_KEPT_BYTES = 1e9  # of the fronts that wait between such tasks, where they are large
MAX_TOP_FRONTS = 64  # above those subtrees
MIN_TASK_NANOSECONDS = 3e5
MIN_TOP_NANOSECONDS = 2 * MIN_TASK_NANOSECONDS  # for the fronts above the subtrees to be more than one task
CACHE_BLOCK = 24_000  # entries of L that stay in the second-level cache while an update sweeps over them
STRIP_DEPTH = 128  # pivots in a packed strip of rows, which stays in the first-level cache
LONG_COLUMN = 16  # entries of a column of L from which it pays to take four columns at once
NARROW_WORK_PER_NODE = 1_000  # multiplications to factor a block as a band, up to which it is not dissected
NARROW_WORK = 5e7  # the same in all, however few its nodes
NEGLIGIBLE_FILL = 1e-100  # fill decays along the year, and subnormal numbers would slow most processors
SAME_WEIGHT = 1e-14  # the relative change of a row's weight that is rounding, and needs no new factors
PRIMAL_REGULARISATION = 1e-9  # rho, added to the pivots of columns
DUAL_REGULARISATION = 1e-8  # delta, taken from the pivots of equalities
# A binding row with two columns cancels in their pivots. With a weight above 1 / delta, the rounding would drown rho.
INEQUALITY_REGULARISATION = 5e-8  # delta of the inequalities, after a breakdown
FINE_PRIMAL_REGULARISATION = 1e-10  # rho and the equalities' delta in double-double arithmetic
FINE_DUAL_REGULARISATION = 1e-14

# --- One barrier iteration -------------------------------------------------------------------------------------------

CHUNK_TILES = 64  # vectors of inequalities that a pass takes at once
INITIAL_SLACK = 100.0  # too large a start costs a few steps, and too small a one dozens
INITIAL_PRICE = 100.0
PRIMAL_TOLERANCE = 1e-7  # the largest scaled residual r_p of a finished point
DUAL_TOLERANCE = 1e-6  # and r_d
FRACTION_TO_BOUNDARY = 0.95  # a step that takes more of a slack or price overshoots
TRIAL_LENGTHS = (1.0, 0.7, 0.45, 0.25, 0.1, 0.02)  # of a step, at which its overshoot is measured
MAX_OVERSHOOT = 1e-3  # of a full step, as a share of s'z
KEPT_SHARE = 0.25  # of a slack or price that is overshot
# Among many rows, the allowed overshoot throws a few so far off centre that they block later steps and projections.
MANY_ROWS = 3_000_000  # inequalities, from which those few are held back
MAX_OVERSHOT_PRODUCT = 3.0  # up to which an overshot value's partner may grow, as a multiple of mu
NEAR_END = 5.0  # the multiple of the last s'z from which that holds; earlier, it would cost iterations
MIN_CENTRING = 0.1  # sigma
SECOND_ORDER_DAMPING = 0.3  # after a short predictor, as a power of its length
MAX_SECOND_ORDER = 200.0  # in any row, as a multiple of mu
MAX_SECOND_ORDER_CENTRING = 3.0  # the same while steps only centre the point
OBJECTIVE_ERROR_SHARE = 0.1  # s'z is not lowered below this share of the objective's error
CENTRING_STEPS = 15  # after which a lower s'z is tried
INFEASIBLE_STEP_SHARE = 0.5  # in that count: millions of rows take up to 20 steps to become feasible
# Rows that can only be met with equality would drive their prices to infinity, so every inequality is relaxed.
BOUND_RELAXATION = 1e-2  # as a share of mu
MAX_BOUND_RELAXATION = 1e-8
STEPS_TO_DOUBLE_DOUBLE = 16  # long steps without progress, after which the KKT system gets twice the precision
OVERSHOOTING_STEP_SHARE = 0.7  # in that count: such steps are slow anyway, and precision costs a wide block tenfold
STALL_ITERATIONS = 30  # allowed without halving the distance from optimal
MAX_ITERATIONS = 400

# --- Centrality correctors -------------------------------------------------------------------------------------------

MIN_WORK_TO_CORRECT = 60.0  # multiplications of a factorisation for each entry of L, from which they save time
CENTRALITY_CORRECTORS = 3  # in one iteration, at most
LONG_STEP = 0.75  # the mean of the primal and dual lengths that needs none
TRIAL_EXTENSION = 0.2  # of those lengths
MIN_EXTENSION = 0.015  # that a corrector must gain on average, for another to follow
CENTRAL_PRODUCTS = (0.1, 10.0)  # the range of s z that is left alone, as multiples of mu
CORRECTOR_GAIN = 2.0  # on the distance from that range, since only a part of the step will be taken
MAX_CORRECTIONS = (2.5, 60.0)  # down and up, as multiples of mu. Larger ones downwards break the iteration down

# --- The barrier start -----------------------------------------------------------------------------------------------

MAX_DENSE_SCHUR = 400  # linked columns; with more, the Schur complement is factored by blocks
MIN_PANEL_COLUMNS = 128  # of its Cholesky factor; narrower blocks share a panel
UPDATE_STRIP = 160  # columns of a panel or of its update that a thread takes at once
DIVIDED_ROWS = 400  # of a panel, that a thread takes at once in the triangular solve, at most
MAX_SKELETON_COMPONENT = 128  # linked columns that the master's rows join, up to which their coupling's rank is sought
NEGLIGIBLE_COUPLING = 1e-15  # of two such columns, against the diagonal: no more than the factorisation's own rounding
CHOLESKY_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-6, 1e-3)  # shares of the diagonal, added until a panel is definite
MASTER_WEIGHT = 0.3  # of the master's inequalities in the barrier, against all the blocks'
COMPLEMENTARITY_SHARE = 0.6  # of the gap that is aimed at; the rest is for the residuals
MAX_IDLE_ITERATIONS = 25  # without a better point, once the gap is met
STEPS_TO_FEASIBILITY = 20  # with time left for fewer iterations, the barrier makes its point feasible first
QUICK_LP_ENTRIES = 100_000  # up to this size, iterations are so cheap that sharper prices are worth a few more
QUICK_LP_GAP = 1e-9

# --- Finishing by projection -----------------------------------------------------------------------------------------

NEAR_FEASIBLE = 8.0  # the objective's error, as a multiple of the gap, from which projections may finish the point
STEPS_TO_RISK_PROJECTING = 60  # with time left for fewer iterations, centring is the surer way to a plan
DUAL_PROJECTION_ATTEMPTS = 3
STEPS_BETWEEN_ATTEMPTS = 4
PROJECTION_PASSES = 14  # of the prices or of the plan
PATIENT_PASSES = 5  # over which the error must fall. It may rise again for three, as a few late rows break
ERROR_DECAY = 0.8  # to this share
MAX_DUAL_RESIDUAL = 100.0  # after any pass
KEPT_PRICE_SHARE = 0.01  # of a price that a pass would take lower
KEPT_SHIFTED_SHARE = 0.25  # of one that it would take below zero, while prices are shifted
LARGE_PRICE_VIOLATION = 2.5  # scaled, from which they are shifted
SMALL_PRICE_VIOLATION = 0.01  # and at which that ends
PRICE_SHIFT_SHARE = 0.1  # of the largest violation
MAX_PRICE_SHIFT = 1.0

# --- Column generation -----------------------------------------------------------------------------------------------

LINK_BOX = 1e4  # on linked columns without a limit, in typical flows. It keeps pricing bounded; no bound relies on it
MAX_LINK_SLACK = 2e-7  # in a mix of columns that counts as a plan
SLACK_PENALTY = 1e3  # as a multiple of the price
PRICE_RADIUS = 0.5  # of the trust region on a price at first, as a share of that price
PRICE_RADIUS_GROWTH = 3.0  # each time that it binds
MIN_PRICE_SHARE = 0.01  # of a typical price, which stands in for a price of zero
PRICING_ACCURACY = 0.01  # as a share of the present gap
SEPARATE_BLOCKS_ACCURACY = 0.9  # as a share of the gap that is asked for, where no column links the blocks
SETTLED_COST = 0.1  # s'z as a share of a block's cost, from which that cost counts towards the size of the gap
MIN_PRICING_GAP = 1e-10  # as a share of a block's rough cost, unless the gap that is asked for needs less
# Pricing keeps linked columns near the master's plan, since far-off columns are of no use to it. Cuts stay valid.
LINK_RADIUS = 3.0  # as a share of a column's size, times the root of the gap
MIN_LINK_RADIUS = 0.01
MAX_LINK_RADIUS = 2.0
MIN_LINK_SIZE = 0.3  # in typical flows
STALL_ROUNDS = 20  # allowed without halving the gap
CUT_LIFE = 10  # rounds for which an unused dual solution is kept
MIN_MASTER_COST_SHARE = 1e-4  # of a block's rough cost: the smallest unit of money in the master's LPs
MAX_HIGHS_ENTRY = 1e9  # rows with larger entries are scaled down for HiGHS, which refuses 1e15
MAX_HIGHS_IPM_ITERATIONS = 1000  # HiGHS sets no limit, and can cycle for ever on a badly scaled LP
MASTER_TOLERANCE = 1e-9  # HiGHS's primal and dual feasibility tolerance

# --- Workers and checkpoints -----------------------------------------------------------------------------------------

LANES = 4  # blocks per batch. Eight are no faster per block, even with AVX-512, and leave fewer batches for threads
NARROW_LANES = 2  # where that gives every batch a thread, and takes about a quarter off each iteration
MIN_ENTRIES_PER_THREAD = 200_000  # of L, from which narrow batches pay
MIN_ROWS_TO_RELEASE = 4_000_000  # inequalities. With fewer, the vectors are small enough to reuse what presolve freed
PRICING_SLICE = 5  # pricing iterations between looks at the clock
WORKER_WAIT_SECONDS = 600.0  # a batch queue may take this long to start a Dask worker
POLL_SECONDS = 0.25  # between looks at the clock while a Dask worker is awaited
MAX_WORKER_LOSSES = 10  # of one batch; more means that it kills its workers, for lack of memory say
CHECKPOINT_SECONDS = 1.0  # between checkpoints, or 20 times what writing one takes
