"""The solver's tuning constants, in one place. `docs/algorithm.md` says where each enters the mathematics.

"Scaled" quantities are those of a presolved block: each row's largest entry is 1, a typical flow is 1, and the
cost per inequality is about 1.
"""

# --- The certificate -------------------------------------------------------------------------------------------------

FEASIBLE = 1e-6  # A reported solution may violate an original row by this share of the row's size.
DUAL_FEASIBLE = 1e-6  # A reduced cost of the wrong sign counts as rounding up to this share of its column's terms.
MIN_ROW_SIZE = 0.1  # A row is judged as if its terms were at least this many typical flows.
# An equality with a right-hand side is judged as if its terms were at least this many typical flows.
MIN_BALANCE_SIZE = 1e-4
CACHED_COLUMNS = 16_384  # The bound takes this many columns at once, so that its arrays stay in the cache.
CERTIFICATE_ATTEMPTS = 3  # The original rows are asked this often to confirm the gap.
TIGHTENING = 0.1  # The barrier's tolerances shrink by this factor after the original rows have refused a point.

# --- Removing traces -------------------------------------------------------------------------------------------------

# A slack is classed by the share of it that the affine step leaves.
CERTAINLY_VANISHING = 0.005
SURELY_VANISHING = 0.2
PROBABLY_VANISHING = 0.7
# A probably vanishing slack joins the active set if a pass of the projection leaves this share of it.
IMPLIED_VANISHING = 0.05
# A probably vanishing slack joins at once if the affine step leaves fewer typical flows than this.
MAX_DOUBTFUL_TRACE = 1e-4
# After column generation, each attempt removes the values below this many typical flows.
MAX_TRACES_IN_A_MIX = (3e-3, 1e-4, 0.0)
TRACE_PENALTY = 1e3  # A slack that is to shrink costs this multiple of its price.
PENALISED_VANISHING = 0.05  # A slack that keeps more than this share under that penalty is worth having.
SHRINKING_STEPS = 30  # At most this many steps lead towards the central point under that penalty.
RECENTRED_COMPLEMENTARITY = 1.1  # A penalised step counts as centred if s'z is below this multiple of what it was.
# After so many centred steps, a projection is tried if r_p is below so many typical flows.
RECENTRED_RESIDUALS = {1: 0.1, 3: 3.0, 6: 50.0}
# These limits take the place of `RECENTRED_RESIDUALS` after that projection has failed.
RETRY_RESIDUALS = {1: 0.1, 6: 1.0, 12: 50.0}
PROJECTION_WEIGHT = 1e-8  # A row with a scaled slack of 1 has this weight in the projection.
# Weights lie between rho and 1 / delta, so that only stiffened pins are stiffer than equalities.
MAX_PROJECTION_WEIGHT = 1e5
PINNED_WEIGHT = 1e7  # A row of the active set has this weight.
PIN_STIFFENING = 100.0  # That weight grows by this factor where a pass leaves the row open.
# A projection ends at an error of this many typical flows, the unit of all its limits below.
PROJECTION_TOLERANCE = 1e-8
ACCEPTABLE_PROJECTION_ERROR = 3e-7  # A projection whose error falls no further is accepted below this error.
MAX_PROJECTION_ERROR = 1.5  # A larger error shows that the traces do real work.
MAX_PENALISED_ERROR = 5.0  # After the penalty, further steps remove a larger error sooner than a projection does.
MAX_RECOVERABLE_ERROR = 50.0  # A projection takes on errors up to this size where nothing else can be tried.
MAX_SLACK_SHIFT = 0.1  # A slack is weighed as if it were larger by at most this much.
MAX_PINNED_VIOLATION = 1e-7  # A row that a pass violates by more is drawn back inside, and not pinned.
# A row that was violated before may have no room at all, so it is pinned up to this violation.
MAX_PINNED_SECOND_VIOLATION = 1e-4
LARGE_PROJECTION_ERROR = 0.01  # Above this error, violated rows get the gentle response, and passes are not refined.
SMALL_PROJECTION_ERROR = 1e-4  # Below this error, a subtree with no violated row keeps its weights and factors.
# Values this near to zero or a limit are put there, at the first distance that the rows allow.
SNAP_DISTANCES = (5e-8, 3e-9, 0.0)
# A row that is violated by far aims at this share of its slack, and its weight grows by this factor.
GENTLE_RESPONSE = (0.25, 4.0)
FIRM_RESPONSE = (0.1, 100.0)

# --- When to decompose -----------------------------------------------------------------------------------------------

MIN_ENTRIES = 20_000  # An LP with fewer matrix entries is solved directly.
MIN_DISPATCH_ENTRIES = 150_000  # An LP with no capacity to plan is solved directly below this many entries.
MAX_LINKED = 8_000  # With this many capacities in one block, its dense Schur complement takes half a gigabyte.
MIN_COLUMNS_PER_LINK = 6  # With fewer columns in a block for each capacity, HiGHS's simplex method is faster.
MAX_MASTER_COLUMNS = 200_000  # An LP with a larger master is not decomposed.
MAX_RETRY_ENTRIES = 300_000  # Up to this size, an LP whose solution misses the gap is solved again, whole.
SMALL_LP_ENTRIES = 30_000  # The simplex method takes a second or less for an LP with this many entries.

# --- Presolve and standard form --------------------------------------------------------------------------------------

PRESOLVE_PASSES = 8  # Presolve substitutes columns at most this often.
# A thread takes this many rows or columns at once, so that its temporary arrays stay in the cache.
CHUNK_LENGTH = 65_536
MAX_RUNS = 4  # At most this many threads share a step in which each scans all rows or needs its own work space.
# A pivot is at least this share of its row's largest entry. A smaller one, as in a loop of unlike lines, inflates the
# rows that it is put into, whose residuals then pass the kernel's test but not the certificate.
PIVOT_THRESHOLD = 0.25
EQUAL_SIDES = 1e-12  # The sides of a row that are this close make an equality.
CONFLICTING_SIDES = 1e-9  # The sides of a row that cross by more than this make the block infeasible.
CANCELLED_ENTRY = 1e-14  # A smaller entry is what rounding left of a zero.
MAX_CHAIN = 16  # Up to this many rows that begin in the same column are compared with each other.
SHORT_ROW = 12  # An inequality with more entries would fill G'WG, so it becomes an equality with a slack.
# The barrier ends at the weighted centre of the optimal face. This light weight on a column's lower bound lets it come
# close to that bound, which breaks ties without touching the costs.
PREFER_LOW_WEIGHT = 0.01
# A long row weighs this power of its length. With a weight of 1 among thousands, it would block every step.
LONG_ROW_WEIGHT_POWER = 0.5
MAX_UNION_GROWTH = 1.5  # A shared pattern may be this many times as large as its largest block.

# --- Ordering and factorisation --------------------------------------------------------------------------------------

DENSE_DEGREE = 200  # A node needs more neighbours than this to be dense, however small the block.
HUB_DEGREE = 30  # A node with more neighbours stays out of the estimate of a band's width.
# Before dissection, each round eliminates independent nodes with at most this many neighbours.
PEELED_DEGREES = (2, 2, 3, 3, 4, 4, 5, 6, 6)
# A front eliminates a column of L with at most this many entries by itself, and not in its dense part.
MAX_SHORT_COLUMN = 16
MAX_SHORT_HEIGHT = 8  # A subtree of such columns is at most this high.
SUBTREE_TASKS = 12  # A thread's subtree of fronts is at most one in this many parts of all blocks' work.
MAX_KEPT_BYTES = 1e9  # The fronts that wait between tasks may take this much memory.
MAX_TOP_FRONTS = 64  # At most this many fronts lie above the subtrees.
MIN_TASK_NANOSECONDS = 3e5  # A shorter task is not worth handing to a thread.
MIN_TOP_NANOSECONDS = 2 * MIN_TASK_NANOSECONDS  # The fronts above the subtrees make one task if they take less time.
CACHE_BLOCK = 24_000  # This many entries of L stay in the second-level cache while an update sweeps over them.
STRIP_DEPTH = 128  # A packed strip of rows has this many pivots, and so stays in the first-level cache.
LONG_COLUMN = 16  # From this many entries in a column of L, it pays to take four columns at once.
# A block is not dissected if it takes at most this many multiplications for each node as a band.
NARROW_WORK_PER_NODE = 1_000
NARROW_WORK = 5e7  # A block is not dissected either if it takes at most this many multiplications in all.
# Smaller fill is set to zero. It decays along the year, and subnormal numbers would slow most processors.
NEGLIGIBLE_FILL = 1e-100
SAME_WEIGHT = 1e-14  # A smaller relative change of a row's weight is rounding, and needs no new factors.
PRIMAL_REGULARISATION = 1e-9  # This is rho, which is added to the pivots of columns.
# This is delta, which is taken from the pivots of equalities.
DUAL_REGULARISATION = 1e-8
# The inequalities get this delta after a breakdown. A binding row with two columns cancels in their pivots, and with a
# weight above 1 / delta the rounding would drown rho.
INEQUALITY_REGULARISATION = 5e-8
# Double-double arithmetic uses this rho, and this delta for the equalities.
FINE_PRIMAL_REGULARISATION = 1e-10
FINE_DUAL_REGULARISATION = 1e-14

# --- One barrier iteration -------------------------------------------------------------------------------------------

CHUNK_TILES = 64  # A pass takes this many vectors of inequalities at once.
# Slacks and prices start at these values. Too large a start costs a few steps, and too small a one dozens.
INITIAL_SLACK = 100.0
INITIAL_PRICE = 100.0
# A finished point has no larger scaled residuals r_p and r_d than these.
PRIMAL_TOLERANCE = 1e-7
DUAL_TOLERANCE = 1e-6
FRACTION_TO_BOUNDARY = 0.95  # A step that takes a larger share of a slack or price overshoots.
TRIAL_LENGTHS = (1.0, 0.7, 0.45, 0.25, 0.1, 0.02)  # The overshoot of a step is measured at these lengths.
MAX_OVERSHOOT = 1e-3  # A full step may overshoot by this share of s'z.
KEPT_SHARE = 0.25  # A slack or price that is overshot keeps this share of its value.
# Among this many inequalities, the allowed overshoot throws a few so far off centre that they block later steps.
MANY_ROWS = 3_000_000
# In so large an LP, an overshot value's partner may grow until their product is this multiple of mu.
MAX_OVERSHOT_PRODUCT = 3.0
NEAR_END = 5.0  # That limit holds from this multiple of the last s'z on. Earlier, it would cost iterations.
MIN_CENTRING = 0.1  # The centring parameter sigma is at least this.
SECOND_ORDER_DAMPING = 0.3  # After a short predictor, the second-order term is damped by this power of its length.
MAX_SECOND_ORDER = 200.0  # The second-order term of a row is at most this multiple of mu.
MAX_SECOND_ORDER_CENTRING = 3.0  # While steps only centre the point, that term is at most this multiple of mu.
OBJECTIVE_ERROR_SHARE = 0.1  # A step does not lower s'z below this share of the objective's error.
CENTRING_STEPS = 15  # After this many centring steps, a lower s'z is tried.
# An infeasible centring step counts this much, since millions of rows take up to 20 steps to become feasible.
INFEASIBLE_STEP_SHARE = 0.5
# Rows that can only be met with equality would drive their prices to infinity, so every inequality is relaxed by this
# share of mu.
BOUND_RELAXATION = 1e-2
MAX_BOUND_RELAXATION = 1e-8  # The relaxation is at most this many typical flows.
STEPS_TO_DOUBLE_DOUBLE = 16  # After this many long steps without progress, the KKT system gets twice the precision.
# An overshooting step counts this much there, since it is slow anyway and precision costs a wide block tenfold.
OVERSHOOTING_STEP_SHARE = 0.7
STALL_ITERATIONS = 30  # A point has stalled after this many iterations that do not halve its distance from optimal.
MAX_ITERATIONS = 400  # A point has also stalled after this many iterations in all.

# --- Centrality correctors -------------------------------------------------------------------------------------------

# Correctors save time once a factorisation takes this many multiplications for each entry of L.
MIN_WORK_TO_CORRECT = 60.0
CENTRALITY_CORRECTORS = 3  # An iteration has at most this many correctors.
LONG_STEP = 0.75  # A step needs no corrector if its primal and dual lengths have this mean.
TRIAL_EXTENSION = 0.2  # A corrector looks at a step that is longer by this much.
MIN_EXTENSION = 0.015  # A corrector must lengthen the step by this much for another to follow.
CENTRAL_PRODUCTS = (0.1, 10.0)  # A product s z between these multiples of mu is left alone.
# A corrector aims at this multiple of the distance from that range, since only a part of the step will be taken.
CORRECTOR_GAIN = 2.0
# A correction is at most these multiples of mu, down and up. Larger ones downwards break the iteration down.
MAX_CORRECTIONS = (2.5, 60.0)

# --- The barrier start -----------------------------------------------------------------------------------------------

MAX_DENSE_SCHUR = 400  # With more linked columns, the Schur complement is factored block by block.
MIN_PANEL_COLUMNS = 128  # A panel of its Cholesky factor has at least this many columns, so narrower blocks share one.
UPDATE_STRIP = 160  # A thread takes this many columns of a panel or of its update at once.
DIVIDED_ROWS = 400  # A thread takes at most this many rows of a panel at once in the triangular solve.
# The rank of a coupling is sought where the master's rows join at most this many linked columns.
MAX_SKELETON_COMPONENT = 128
# A coupling below this share of the diagonal is no more than the factorisation's own rounding.
NEGLIGIBLE_COUPLING = 1e-15
# These shares of the diagonal are added in turn until a panel is definite.
CHOLESKY_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-6, 1e-3)
MASTER_WEIGHT = 0.3  # The master's inequalities weigh this much in the barrier, against those of all blocks.
COMPLEMENTARITY_SHARE = 0.6  # The barrier takes s'z to this share of the gap, and leaves the rest for the residuals.
MAX_IDLE_ITERATIONS = 25  # Once the gap is met, the barrier ends after this many iterations without a better point.
STEPS_TO_FEASIBILITY = 20  # With time left for fewer iterations, the barrier makes its point feasible first.
QUICK_LP_ENTRIES = 100_000  # Up to this size, iterations are so cheap that sharper prices are worth a few more.
QUICK_LP_GAP = 1e-9  # Such an LP is solved to this gap.

# --- Finishing by projection -----------------------------------------------------------------------------------------

NEAR_FEASIBLE = 8.0  # Projections may finish the point once the objective's error is below this multiple of the gap.
STEPS_TO_RISK_PROJECTING = 60  # With time left for fewer iterations, centring is the surer way to a feasible point.
DUAL_PROJECTION_ATTEMPTS = 3  # The prices are projected at most this often.
STEPS_BETWEEN_ATTEMPTS = 4  # This many iterations lie between two such attempts.
PROJECTION_PASSES = 14  # A projection of the prices or of the primal solution has at most this many passes.
PATIENT_PASSES = 5  # The error must fall over this many passes. It may rise again for three, as a few late rows break.
ERROR_DECAY = 0.8  # The error must fall to this share over those passes.
MAX_DUAL_RESIDUAL = 100.0  # A projection of the prices is given up if a pass leaves a larger residual.
KEPT_PRICE_SHARE = 0.01  # A price that a pass would take lower keeps this share of its value.
KEPT_SHIFTED_SHARE = 0.25  # While prices are shifted, one that a pass would take below zero keeps this share.
LARGE_PRICE_VIOLATION = 2.5  # Prices are shifted once a pass would take a scaled one this far below zero.
SMALL_PRICE_VIOLATION = 0.01  # The shift ends at this violation.
PRICE_SHIFT_SHARE = 0.1  # The shift is this share of the largest violation.
MAX_PRICE_SHIFT = 1.0  # The shift is at most this.

# --- Column generation -----------------------------------------------------------------------------------------------

# Pricing keeps linked columns without a limit within this many typical flows. No bound relies on that box.
LINK_BOX = 1e4
MAX_LINK_SLACK = 2e-7  # A mix of columns counts as feasible if its linking rows have no larger slack.
SLACK_PENALTY = 1e3  # A slack of a linking row costs this multiple of its price.
PRICE_RADIUS = 0.5  # The trust region of a price begins at this share of that price.
PRICE_RADIUS_GROWTH = 3.0  # The trust region grows by this factor each time that it binds.
MIN_PRICE_SHARE = 0.01  # This share of a typical price stands in for a price of zero.
PRICING_ACCURACY = 0.01  # Pricing stops at this share of the present gap.
# Where no column links the blocks, pricing stops at this share of the gap that is asked for.
SEPARATE_BLOCKS_ACCURACY = 0.9
SETTLED_COST = 0.1  # A block's cost counts towards the size of the gap once s'z is below this share of it.
# Pricing stops at this share of a block's rough cost, unless the gap that is asked for needs less.
MIN_PRICING_GAP = 1e-10
# Pricing keeps a linked column near the master's solution, since far-off columns are of no use to it. The radius is
# this share of the column's size, times the root of the gap. Cuts stay valid.
LINK_RADIUS = 3.0
# That share lies between these limits.
MIN_LINK_RADIUS = 0.01
MAX_LINK_RADIUS = 2.0
MIN_LINK_SIZE = 0.3  # A column's size counts as larger by this many typical flows there.
STALL_ROUNDS = 20  # Column generation has stalled after this many rounds that do not halve the gap.
CUT_LIFE = 10  # An unused dual solution is kept for this many rounds.
MIN_MASTER_COST_SHARE = 1e-4  # The unit of money in the master's LPs is at least this share of a block's rough cost.
MAX_HIGHS_ENTRY = 1e9  # Rows with larger entries are scaled down for HiGHS, which refuses 1e15.
MAX_HIGHS_IPM_ITERATIONS = 1000  # HiGHS sets no limit of its own, and can cycle for ever on a badly scaled LP.
MASTER_TOLERANCE = 1e-9  # HiGHS solves the master's LPs to this primal and dual tolerance.

# --- Workers and checkpoints -----------------------------------------------------------------------------------------

LANES = 4  # A batch has this many blocks. Eight are no faster per block, and leave fewer batches for threads.
# A batch has this many blocks where that gives each batch a thread, which takes a quarter off an iteration.
NARROW_LANES = 2
MIN_ENTRIES_PER_THREAD = 200_000  # Narrow batches pay from this many entries of L on.
# With fewer inequalities, the vectors are small enough to reuse the memory that presolve freed.
MIN_ROWS_TO_RELEASE = 4_000_000
PRICING_SLICE = 5  # Pricing looks at the clock after this many iterations.
WORKER_WAIT_SECONDS = 600.0  # A batch queue may take this long to start a Dask worker.
POLL_SECONDS = 0.25  # The client looks at the clock this often while it waits for a Dask worker.
MAX_WORKER_LOSSES = 10  # A batch that loses its worker more often is killing it, for lack of memory say.
CHECKPOINT_SECONDS = 1.0  # Checkpoints are at least this far apart, or 20 times what writing one takes.
