"""Errors, limits, settings, progress, safe writing, and running work in parallel."""
