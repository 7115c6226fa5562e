"""The parts of the Fit page: starting a fit, following it, and the past runs."""
