"""Settings that were changed but play no part in a model.

A spec may hold them, so that a change of prior and back again loses nothing.
"""

from r2d2core.base.text import quoted
from r2d2core.model.spec import DISTANCE_KERNELS, ModelSpec

_R2D2 = ("a", "b", "r2_distribution", "construction", "allocation", "concentration", "shares")
_CLASSICAL = ("coefficient_variance", "variance_shape", "variance_scale")
_PC = ("pc_range", "pc_range_probability", "pc_sd_ratio", "pc_sd", "pc_sd_probability")
_RANGE = ("range_log_mean", "range_median", "range_log_sd")
_NOISE = ("raw_response", "noise_shape", "noise_scale")


def idle_warnings(spec: ModelSpec) -> list[str]:
    """A sentence for each group of settings that differ from their defaults in vain."""
    has_range = spec.kernel in (*DISTANCE_KERNELS, "function")
    groups = (
        (_R2D2, spec.prior == "r2d2", "the prior 'r2d2'"),
        (_CLASSICAL, spec.prior != "r2d2", "the prior 'vague' or 'pc'"),
        (_PC, spec.prior == "pc", "the prior 'pc'"),
        (_RANGE, has_range and spec.prior != "pc", "a kernel with a range, and a prior other than 'pc'"),
        (_NOISE, spec.family == "gaussian", "the family 'gaussian'"),
        (("contiguity",), spec.kernel == "leroux", "the kernel 'leroux'"),
    )
    changed = spec.model_dump(exclude_defaults=True)
    return [
        f"Not used, because this needs {need}: {quoted(idle)}."
        for names, used, need in groups
        if not used and (idle := [name for name in names if name in changed])
    ]
