"""The vague prior: an inverse gamma on each variance."""

from r2d2core.model.prior import RANGE_SETTINGS
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.classical import ClassicalPrior


class Vague(ClassicalPrior):
    name, label, short_label, methods_name = "vague", "Vague", "Vague", "vague inverse gamma"
    caption, settings = "A very wide prior on each variance.", (*ClassicalPrior.settings, *RANGE_SETTINGS)

    @classmethod
    def short_words(cls, spec: ModelSpec) -> str:
        return "vague"

    @classmethod
    def run_words(cls, spec: ModelSpec) -> str:
        return "vague prior"
