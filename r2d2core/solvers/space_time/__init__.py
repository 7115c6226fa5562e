"""Solvers for a model with time, which hold each field only where it differs: by site, by time, or by both."""
