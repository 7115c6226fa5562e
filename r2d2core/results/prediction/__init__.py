"""The posterior at places that were not sampled."""
