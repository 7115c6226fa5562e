"""The parts of the Results page: its tabs and its downloads."""
