"""Coordinate systems, distances, adjacency, grids and outlines."""
