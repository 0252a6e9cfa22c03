"""The limits of what glbcore accepts. The bindings repeat the first three for their hot calls."""

MAX_FEATURE = 1e15
MAX_WEIGHT = 1e30
#: "Unit length" leaves room for vectors that were normalised in single precision.
MAX_UNIT_LENGTH = 1.0 + 1e-6
MAX_REWARD = 1e15
#: In learning units, smaller features and differences count as none.
LEAST_FEATURE = 1e-50
MIN_RIDGE, MAX_RIDGE = 1e-30, 1e30

MAX_DIM = 2048
#: A distributional design holds about 1.6·dim matrices.
MAX_DESIGN_DIM = 512
#: Arms in one arm set, and arms with a model of their own.
MAX_ARMS = 10_000_000
MAX_MODELS = 10_000
#: n_arms · dim², the entries of one block-diagonal matrix: 256 MiB.
MAX_ENTRIES = 2**25
MAX_HORIZON = 10**12
MAX_BATCHES = 10_000
#: With fewer rows kept, the units and the noise cannot be judged from them.
MIN_ROWS = 100
