"""Exact algebra for kernels whose precision joins only neighbouring regions."""
