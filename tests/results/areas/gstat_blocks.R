# Ordinary block kriging of log zinc on the Meuse flood plain, which test_exact.py compares with.
# From the project's folder, with R and gstat: Rscript tests/results/areas/gstat_blocks.R
library(gstat)

meuse <- read.csv("sample_data/meuse.csv")
blocks <- data.frame(
  x = c(179400, 180000, 181000, 180800, 179800, 178600),
  y = c(330400, 331600, 333000, 330600, 331200, 332600),
  width = c(400, 800, 200, 600, 2000, 400),
  height = c(400, 400, 600, 600, 2000, 400)
)
# The noise is a measurement error, and so is no part of a block's mean.
model <- vgm(psill = 0.6, "Exp", range = 450, Err = 0.05)
# Each block is 16 by 16 points, as offsets from its centre.
steps <- (1:16 - 8.5) / 16
for (row in seq_len(nrow(blocks))) {
  offsets <- expand.grid(x = steps * blocks$width[row], y = steps * blocks$height[row])
  found <- krige(log(zinc) ~ 1, ~ x + y, meuse, blocks[row, ], model, block = offsets, debug.level = 0)
  blocks[row, c("mean", "variance")] <- round(c(found$var1.pred, found$var1.var), 8)
}
blocks$gstat <- as.character(packageVersion("gstat"))
write.csv(blocks, "tests/results/areas/gstat_blocks.csv", row.names = FALSE, quote = FALSE)
