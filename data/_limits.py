"""Sizes past which a file is refused at once. All are far above real use."""

MAX_BYTES = 256 * 2**20
MAX_CELLS = 30_000_000
MAX_DAYS = 40_000
MAX_VALUE = 1e15
