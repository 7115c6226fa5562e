"""Places: coordinate systems (`crs`), distances (`sites`), adjacency (`regions`), a map's view (`frame`) and its land
(`outlines`), the sampled area (`areas`), grids (`raster`) and files for a GIS (`geodata`)."""
