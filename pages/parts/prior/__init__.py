"""The parts of the Prior page: the belief about R², and the tabs on what it implies."""
