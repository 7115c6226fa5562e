"""Places: coordinate systems (`crs`), distances (`sites`) and how a map stretches them (`distortion`), adjacency
(`regions`) and its flaws (`borders`), a map's view (`frame`) and its land (`outlines`), the sampled area (`areas`),
grids (`raster`) and files for a GIS (`geodata`)."""
