"""The parts of the Data page: the source, how it is read, and the role of each column."""
