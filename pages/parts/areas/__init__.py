"""The parts of the Areas page: the files that both tabs use, the totals, and the proposal."""
