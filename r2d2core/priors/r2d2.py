"""The spatial R2D2 prior of Yanchenko, Bondell and Reich (2023): a belief about R², divided into shares."""

from r2d2core.model.components import Model
from r2d2core.model.families import FAMILIES
from r2d2core.model.names import parameter_words
from r2d2core.model.prior import BELIEF_SETTINGS, RANGE_SETTINGS, SHARE_SETTINGS, Prior
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior, matched_words
from r2d2core.priors.count_r2 import count_r2_words
from r2d2core.priors.density import VariancePrior
from r2d2core.priors.dispersion import link_r2_words
from r2d2core.priors.r2_family import fraction, interval, r2_family
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.priors.shares import describe_shares

CONSTRUCTIONS = {
    "published": "the published construction, which approximates it",
    "exact": "the exact construction, this project's extension of the paper",
}


class R2D2(Prior):
    name, label, short_label, takes_belief = "r2d2", "R2D2", "R2D2", True
    caption = "Built from your belief about R²."
    settings = (*BELIEF_SETTINGS, "construction", *SHARE_SETTINGS, *RANGE_SETTINGS)

    @classmethod
    def build(cls, model: Model) -> VariancePrior:
        return CountPrior(model) if model.family.simulated_r2 else R2D2Prior(model)

    @classmethod
    def describe(cls, model: Model) -> dict[str, str]:
        belief = r2_family(model.spec)
        low, high = interval(belief)
        stated = f"{belief.full_words}: 90% between {fraction(low)} and {fraction(high)}, with median "
        stated += fraction(float(belief.quantile(0.5)))
        if model.family.simulated_r2:
            matched = f"{matched_words(CountPrior(model).w)}, chosen by simulation to bring R² closest to that belief."
            lines = {
                parameter_words("r2"): f"{stated}. {count_r2_words(model)}",
                parameter_words("w", family=model.family): matched,
            }
        else:
            built = f"{stated}. The R2D2 prior uses {CONSTRUCTIONS[model.spec.construction]}. {link_r2_words(model)}"
            lines = {parameter_words("r2", family=model.family): built.strip()}
        return lines | {"Shares of the signal (φ)": describe_shares(model)}

    @classmethod
    def methods_sentences(cls, model: Model) -> list[str]:
        spec = model.spec
        how = "in fixed shares" if spec.shares is not None else "by a Dirichlet prior"
        divided = f", and divided the signal among its components {how}" if len(model.names) > 1 else ""
        if model.family.simulated_r2:
            built = "The prior on the total variance was calibrated by simulation to come close to it."
        elif spec.construction == "exact":
            built = "It was built by the software's exact construction, which extends that of the paper."
        else:
            built = "It was built as in the paper, which induces that distribution approximately."
        used = "We used the spatial R2D2 prior (Yanchenko, Bondell and Reich, 2023)"
        return [f"{used} with {r2_family(spec).methods_words} for R²{divided}.", built]

    @classmethod
    def short_words(cls, spec: ModelSpec) -> str:
        construction = "matched by simulation" if FAMILIES[spec.family].simulated_r2 else spec.construction
        return f"R² ~ {r2_family(spec).short_words}, {construction}"

    @classmethod
    def full_words(cls, spec: ModelSpec) -> str:
        if FAMILIES[spec.family].simulated_r2:
            return cls.short_words(spec)
        approximate = ", which approximates it" if spec.construction == "published" else ""
        return f"R² ~ {r2_family(spec).short_words}, by the {spec.construction} construction{approximate}"

    @classmethod
    def run_words(cls, spec: ModelSpec) -> str:
        return cls.short_words(spec) if spec.construction == "exact" else cls.short_words(spec).rpartition(", ")[0]
