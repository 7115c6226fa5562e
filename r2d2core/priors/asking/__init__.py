"""Questions that a person can answer, the priors that their answers give, and the record of both."""
