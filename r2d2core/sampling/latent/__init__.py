"""The sampler for counts, whose effects cannot be integrated out and are whitened instead."""
