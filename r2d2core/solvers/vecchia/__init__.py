"""The nearest-neighbour (Vecchia) solver, whose time and memory grow in step with the number of sites."""
