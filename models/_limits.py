"""Limits far above real use, so that a mistake is refused at once and does not fill the machine."""

MAX_FILE_BYTES = 1_000_000
MAX_EXPRESSION_LENGTH = 4_000
MAX_EXPRESSION_DEPTH = 120
MAX_EXPANDED_SIZE = 5_000
MAX_COMPARTMENTS = 200
MAX_FLOWS = 600
MAX_PARAMETERS = 300
MAX_DAYS = 36_500
MAX_HORIZON = 3_650
