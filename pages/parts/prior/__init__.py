"""The parts of the Prior page: a panel that follows the belief about R², and tabs on the rest of the prior."""
