"""Fits side by side, the paper's sets of priors, and one fit reweighted to another prior."""
