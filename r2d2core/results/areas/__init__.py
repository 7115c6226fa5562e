"""Means and totals over areas, and where to sample next."""
