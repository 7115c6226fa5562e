"""Whether a fitted model describes its data, and how well it predicts."""
