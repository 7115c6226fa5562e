"""All work that grows with the number of sites, behind `Solver`."""
