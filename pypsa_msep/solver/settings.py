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
ATTEMPTS = 3  # The original rows are asked to confirm the gap at most this often.
TIGHTENING = 0.1  # The barrier's tolerances shrink by this factor after the original rows have refused a point.
FINEST_GAP = 1e-9  # Doubles reach this relative accuracy. Quick LPs and the master's LPs are solved to it.

# --- When to decompose -----------------------------------------------------------------------------------------------

SMALL_LP_ENTRIES = 20_000  # The simplex method takes a second or less for an LP with this many matrix entries.
# Up to this size, iterations are cheap, so sharper prices are worth a few more, and a failure is solved again whole.
QUICK_LP_ENTRIES = 150_000
MAX_LINKED = 8_000  # With this many capacities in one block, its dense Schur complement takes half a gigabyte.
MIN_COLUMNS_PER_LINK = 6  # With fewer columns in a block for each capacity, HiGHS's simplex method is faster.
MAX_MASTER_COLUMNS = 200_000  # An LP with a larger master is not decomposed.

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
MAX_UNION_GROWTH = 1.5  # A shared pattern may be this many times as large as its largest block.

# --- Ordering and factorisation --------------------------------------------------------------------------------------

DENSE_DEGREE = 200  # A node needs more neighbours than this to be dense, however small the block.
HUB_DEGREE = 30  # A node with more neighbours stays out of the estimate of a band's width.
# A block is not dissected if it takes at most this many multiplications for each node as a band.
NARROW_WORK_PER_NODE = 1_000
NARROW_WORK = 5e7  # A block is not dissected either if it takes at most this many multiplications in all.
# Before dissection, each round eliminates independent nodes with at most this many neighbours.
PEELED_DEGREES = (2, 2, 3, 3, 4, 4, 5, 6, 6)
LONG_COLUMN = 16  # A column of L with more entries is worth eliminating together with others.
MAX_SHORT_HEIGHT = 8  # A subtree of shorter columns is at most this high.
SUBTREE_TASKS = 12  # A thread's subtree of fronts is at most one in this many parts of all blocks' work.
MAX_KEPT_BYTES = 1e9  # The fronts that wait between tasks may take this much memory.
MAX_TOP_FRONTS = 64  # At most this many fronts lie above the subtrees.
MIN_TASK_NANOSECONDS = 3e5  # A shorter task is not worth handing to a thread.
CACHE_BLOCK = 24_000  # This many entries of L stay in the second-level cache while an update sweeps over them.
STRIP = 128  # Dense products take this many pivots or columns at once, so that they stay in the cache.
# Smaller fill is set to zero. It decays along the year, and subnormal numbers would slow most processors.
NEGLIGIBLE_FILL = 1e-100
ROUNDING = 1e-15  # A sum of doubles is off by up to this share of its terms' sizes.
PRIMAL_REGULARISATION = 1e-9  # This is rho, which is added to the pivots of columns.
# This is delta, which is taken from the pivots of equalities. It also keeps an inequality's weight below 1 / delta.
DUAL_REGULARISATION = 1e-8
FINE_REGULARISATION = 1e-14  # Dense equalities, and all rows in double-double arithmetic, get this delta.
MAX_DENSE_SCHUR = 400  # With more linked columns, the Schur complement is factored block by block.
# The rank of a coupling is sought where the master's rows join at most this many linked columns.
MAX_SKELETON_COMPONENT = 128

# --- One barrier iteration -------------------------------------------------------------------------------------------

CHUNK_TILES = 64  # A pass takes this many vectors of inequalities at once.
START = 100.0  # Slacks and prices start here. Too large a start costs a few steps, and too small a one dozens.
# A warm start suits changes of about this share. Its point has this gap, and its slacks are widened by this many
# typical flows, as long as no product s z exceeds mu by more than the inverse.
WARM_CHANGE = 0.01
MASTER_WEIGHT = 0.3  # The master's inequalities weigh this much in the barrier, against those of all blocks.
PRIMAL_TOLERANCE = 1e-7  # A finished point violates no scaled row by more.
DUAL_TOLERANCE = 1e-6  # A finished point has no larger scaled dual residual.
FRACTION_TO_BOUNDARY = 0.95  # A step that takes a larger share of a slack or price overshoots.
TRIAL_LENGTHS = (1.0, 0.7, 0.45, 0.25, 0.1, 0.02)  # The overshoot of a step is measured at these lengths.
MAX_OVERSHOOT = 1e-3  # A full step may overshoot by this share of s'z.
KEPT_SHARE = 0.25  # A slack or price that is overshot keeps this share of its value.
MIN_CENTRING = 0.1  # The centring parameter sigma is at least this.
MAX_SECOND_ORDER = 200.0  # The second-order term of a row is at most this multiple of mu.
MAX_SECOND_ORDER_CENTRING = 3.0  # While steps only centre the point, that term is at most this multiple of mu.
OBJECTIVE_ERROR_SHARE = 0.1  # A step does not lower s'z below this share of the objective's error.
# Rows that can only be met with equality would drive their prices to infinity, so every inequality is relaxed by this
# share of mu.
BOUND_RELAXATION = 1e-2
# Centrality correctors save time once a factorisation takes this many multiplications for each entry of L.
MIN_WORK_TO_CORRECT = 60.0
CENTRALITY_CORRECTORS = 3  # An iteration has at most this many correctors.
LONG_STEP = 0.75  # A step needs no corrector if its primal and dual lengths have this mean.
TRIAL_EXTENSION = 0.2  # A corrector looks at a step that is longer by this much.
CENTRAL_PRODUCTS = (0.1, 10.0)  # A product s z between these multiples of mu is left alone.
# A correction is at most these multiples of mu, down and up. Larger ones downwards break the iteration down.
MAX_CORRECTIONS = (2.5, 60.0)

# --- The ending ------------------------------------------------------------------------------------------------------

COMPLEMENTARITY_SHARE = 0.6  # The barrier takes s'z to this share of the gap, and leaves the rest for the residuals.
NEAR_END = 8.0  # A point is near the end once s'z and the objective's error are below this multiple of the gap.
EXACT = 1e-8  # Near the end, the relaxation and a projection's error are at most this many typical flows.
CENTRING_STEPS = 20  # Centring makes a point feasible in this many steps, so no projection may take more.
STALL_STEPS = 30  # A method has stalled after this many iterations or rounds that do not halve its distance to go.
MAX_ITERATIONS = 400  # A point has also stalled after this many iterations in all.
PATIENCE = 5  # A projection's error may rise for some passes as late rows break, but must halve over this many.
KEPT_PRICE_SHARE = 0.01  # A price that a pass would take lower keeps this share of its value.
SURELY_VANISHING = 0.2  # A slack is a trace if the affine step, the penalty or a pass leaves less than this share.
PROBABLY_VANISHING = 0.7  # Only a slack of which the affine step leaves less than this share can be a trace.
MAX_TRACES_IN_A_MIX = (3e-3, 1e-4, 0.0)  # After column generation, each attempt removes this many typical flows.
PENALTY = 1e3  # A slack that is to vanish costs this multiple of its price.
PROJECTION_WEIGHT = 1e-8  # A row with a scaled slack of 1 has this weight in the projection.
MAX_PROJECTION_WEIGHT = 1e5  # No other row has a larger one, unless it is pinned.
PINNED_WEIGHT = 1e9  # A row of the active set has this weight.
MAX_PROJECTION_ERROR = 1.5  # A first pass that is off by more typical flows shows that the traces do real work.
# Above this error, a row that a pass breaks is stiffened gently, since stiffening them all would leave no way out.
LARGE_PROJECTION_ERROR = 0.01
MAX_SLACK_SHIFT = 0.1  # A slack is weighed as if it were larger by the last error, up to this many typical flows.
# A row that was broken before may have no room at all, so it is pinned up to this violation.
MAX_PINNED_VIOLATION = 1e-4
# Values this near to zero or a limit are put there, at the first distance that the rows allow.
SNAP_DISTANCES = (5e-8, 3e-9, 0.0)

# --- Column generation -----------------------------------------------------------------------------------------------

# Pricing keeps linked columns without a limit within this many typical flows. No bound relies on that box.
LINK_BOX = 1e4
PRICE_RADIUS = 0.5  # The trust region of a price begins at this share of that price, and doubles where it binds.
MIN_PRICE_SHARE = 0.01  # This share of a typical price stands in for a price of zero.
PRICING_ACCURACY = 0.01  # Pricing stops at this share of the present gap.
# Pricing keeps a linked column near the master's solution, since far-off columns are of no use to it. The radius is
# this share of the column's size, times the root of the gap. Cuts stay valid.
LINK_RADIUS = 3.0
MIN_LINK_SIZE = 0.3  # A column's size counts as larger by this many typical flows there.
CUT_LIFE = 10  # An unused dual solution is kept for this many rounds.
MIN_MASTER_COST_SHARE = 1e-4  # The unit of money in the master's LPs is at least this share of a block's rough cost.
MAX_HIGHS_ENTRY = 1e9  # Rows with larger entries are scaled down for HiGHS, which refuses 1e15.
MAX_HIGHS_IPM_ITERATIONS = 1000  # HiGHS sets no limit of its own, and can cycle for ever on a badly scaled LP.

# --- Workers ---------------------------------------------------------------------------------------------------------

LANES = 4  # A batch has this many blocks. Eight are no faster per block, and leave fewer batches for threads.
MIN_ENTRIES_PER_THREAD = 200_000  # From this many entries of L on, half as many lanes pay if each batch gets a thread.
PRICING_SLICE = 5  # Pricing looks at the clock after this many iterations.
WORKER_WAIT_SECONDS = 600.0  # A batch queue may take this long to start a Dask worker.
POLL_SECONDS = 0.25  # The client looks at the clock this often while it waits for a Dask worker.
MAX_WORKER_LOSSES = 10  # A batch that loses its worker more often is killing it, for lack of memory say.
