"""How far a statistical test lets chance go.

A seed fixes a chain only while rounding is fixed, so another processor amounts to another seed. The limits leave room
for 10,000 comparisons in standard errors and 500 p-values before a correct suite fails once in 1,000 runs. To see a
smaller fault, take more draws.
"""

from scipy import stats

LIMIT = 5.5
"""In Monte Carlo standard errors. One comparison passes it by chance 4 times in 100 million."""
LEVEL = 1e-6
"""The smallest p-value that is put down to chance."""


def limit_from(batches):
    """In place of `LIMIT`, where the standard error is itself estimated from this few batches."""
    return stats.t(batches - 1).isf(LEVEL / 2)
