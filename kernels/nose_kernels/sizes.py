"""The sizes that kernels are compiled for. The torch code shares them, so this imports no Warp."""

NOWHERE = 2**30  # the place of a change that is not there
TIE_BREAKER = 1_327_217_885  # 2^31 over the golden ratio

WIDE_HALF = 13  # points either side, in the wide running median
MODE_NODES = 65  # of the grid on which a density is estimated
NOISE_STATES = 3  # of noise with a shape
BEAM = 9  # hypotheses, in the search for steps under such noise

# The checked rule.
QUANTA = 40  # in the posterior mass of one change
CORE = 16  # quanta
CORE_STRIDE = 4  # quanta, from the start of one core to that of the next

# The path filter. An item is a number for each cell.
CELLS = 32
SPAN = 16  # points that a walk may pass in one step. It divides every block.
FIXED_ITEMS = 7  # of the forward pass' state, see `delays`
ITEMS_PER_SLOT = 3

# The line filter. A row is a number for each lane.
LANES = 16
AGES = 4  # hypotheses of when the last jump was, where only the evidence is wanted
AGE_RATIO = 6  # from each to the next. So a faint jump has up to 36 points to show, before it merges with none.
MOST_AGES = 7  # of any bank, which are the monitor's
HYPOTHESIS_ROWS = 7
BANK_ROWS = AGES * HYPOTHESIS_ROWS + 1  # after its hypotheses, a bank keeps one over the noise's scale


def threads_per_lane(for_gpu: bool) -> int:
    """Of the path filter. On a GPU each cell has a thread, and they make one warp."""
    return CELLS if for_gpu else 1


def threads_per_series(for_gpu: bool) -> int:
    """Of the line filter. Its lanes never meet, so on a GPU each has a thread."""
    return LANES if for_gpu else 1
