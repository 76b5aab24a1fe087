"""How much switchmc accepts. docs/formulas.md lists these for users."""

DIMENSION = 1_000
NOISES = 2_000
FORMULA_CHARACTERS = 200_000  # enough for a 100 × 100 matrix
ENTRY_CHARACTERS = 5_000  # one formula, or one entry of a list
MODEL_CHARACTERS = 100_000  # beside its lists of numbers
TEXT_CHARACTERS = 500_000  # with them
TABLE_VALUES = 10_000  # of a table, a list or a matrix
MODEL_NAMES = 2_000
NESTING = 40
OPERATIONS = 200_000  # a formula written out for every coordinate
PARAMETERS = 200
BLOCK_NUMBERS = 4_000_000  # particles × dimension (× dimension again for a full σ that varies)
BLOCK_WORK = 1e10  # formula operations in one block, which cannot be interrupted
ENTRIES = 1_000  # outputs × points of a sweep
MEANS = 5_000  # that the entries need together
OUTPUT_MEANS = 20
DATES = 2_000
JUMPS = 1_000_000  # on an average path
SIMULATED_JUMPS = 1_000_000  # that a simulated path would take over the horizon, at its present rate
SIMULATED_STEPS = 2**20
SIMULATED_NUMBERS = 250_000_000  # paths × times × states, which is 2 GB
MEAN_SWITCHES = 50
FILE_BYTES = 2_000_000
RUN_FILE_BYTES = 500_000_000  # for the command; a long run of many entries outgrows what the page opens
