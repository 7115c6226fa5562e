"""What a fit says about each covariate: its curve, its partial residuals, and whether these bend."""
