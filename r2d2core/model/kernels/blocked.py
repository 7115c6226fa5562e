"""Compound symmetry within blocks, and independence between them."""

from r2d2core.model.kernels.compound_symmetry import CompoundSymmetry


class Blocked(CompoundSymmetry):
    name, label, settings = "blocked", "Equal within blocks", ("block",)

    def methods_words(self) -> str:
        return "equal correlation within blocks"
