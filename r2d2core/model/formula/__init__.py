"""Model formulas: their terms, their grammar, and the settings that they stand for."""
