"""Sizes past which a request is refused before anything is allocated."""

MAX_CHAINS = 64
MAX_DRAWS = 200_000
"""Per chain, and the same again for warm-up."""
MAX_STORED_VALUES = 200_000_000
"""Chains times draws times parameters."""
MAX_DENSE_ROWS = 10_000
MAX_OVERDISPERSED_ROWS = 5_000
"""Each row's own effect is a coefficient, which is stored for every draw."""
MAX_NEIGHBOURS = 200

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
"""What a compressed file, a workbook or a Parquet file may expand to."""
MAX_RUN_BYTES = 4_000_000_000
"""The files of a zipped run together. No larger zip is handed out, so each can be opened again."""
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 30_000_000
"""Rows times columns."""
MAX_LEVELS = 5_000
"""Of one group or categorical covariate."""
MAX_COEFFICIENTS = 10_000
"""Covariates, dummy columns and group levels together."""
MAX_DESIGN_VALUES = 200_000_000
"""Rows times coefficients."""
MAX_NEIGHBOUR_PAIRS = 5_000_000
"""Pairs of regions whose bounding boxes meet."""
