"""The layout of what kernels hand back. It imports nothing, so that results can be read without Numba."""

# Each mean has a table of counts, with these rows. Columns are generations or levels, and the last takes the rest.
ENDED, SCORED, SUM, SQUARES, POPULATION, NEGATIVE, EFFECTIVE, MAGNITUDE, FOURTHS, CLAMPED, FLOORED = range(11)
MISSED_ROOTS, UNFINISHED = 11, 12  # sums of what a path's programs observe for a check
TAKEN, ROUNDS = NEGATIVE, EFFECTIVE  # levels have no weights, and count the steps of their paths and tables there
GENERATIONS = 128
COUNTS_SHAPE = (13, GENERATIONS)
OF_PATHS = [POPULATION, NEGATIVE, EFFECTIVE, MAGNITUDE, CLAMPED, FLOORED]  # kernels write these for the first mean only

# Row MAGNITUDE is a histogram of |w| instead. Column 0 counts zeros, and column c the weights from
# 2^(SMALLEST_EXPONENT + c − 1) to twice that. Column 1 and the last are open-ended.
SMALLEST_EXPONENT = -64

# Columns of the record: one line for each step of each particle. Its first cell counts the lines.
GENERATION, ENDS, LEFT, DELTA, EVEN, ODD, BEFORE, AFTER, COPIES, START = range(10)  # then x before and after
