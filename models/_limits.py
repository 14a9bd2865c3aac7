"""Limits far above real use, so that a mistake is refused at once and does not fill the machine."""

MAX_FILE_BYTES = 1_000_000
MAX_KEY_PARTS = 16
MAX_EXPRESSION_LENGTH = 4_000
MAX_EXPRESSION_DEPTH = 120
MAX_EXPANDED_SIZE = 5_000
MAX_COMPARTMENTS = 200
MAX_FLOWS = 600
MAX_PARAMETERS = 300
MAX_DAYS = 36_500
MAX_CACHE_BYTES = 200 * 2**20
MAX_DIMENSIONS = 2
MAX_LABELS = 120
MAX_STRATA = 400
MAX_STRATIFIED_STATES = 4_000
# The sampler's whitening is a full matrix of one place's unknowns.
MAX_UNKNOWNS = 3_000
