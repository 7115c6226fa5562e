"""Numbers from a posterior: summaries, prediction, checks and comparison."""
