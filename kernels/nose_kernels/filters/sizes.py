"""The sizes that the filters' kernels share with the code that allocates their memory."""

# The path filter. An item is a number for each cell.
CELLS = 32
SPAN = 16  # points that a walk may pass in one step. It divides every block.
FIXED_ITEMS = 7  # of the forward pass' state, see `delays`
ITEMS_PER_SLOT = 3

# The line filter. A row is a number for each lane.
LANES = 16
AGES = 5  # hypotheses of when the last jump was, where only the evidence is wanted
MOST_AGES = 7  # of any bank, which are the monitor's
HYPOTHESIS_ROWS = 7
BANK_ROWS = AGES * HYPOTHESIS_ROWS + 1  # after its hypotheses, a bank keeps one over the noise's scale


def threads_per_lane(for_gpu: bool) -> int:
    """Of the path filter. On a GPU each cell has a thread, and they make one warp."""
    return CELLS if for_gpu else 1


def threads_per_series(for_gpu: bool) -> int:
    """Of the line filter. Its lanes never meet, so on a GPU each has a thread."""
    return LANES if for_gpu else 1
