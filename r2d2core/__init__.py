"""Bayesian spatial regression with a prior on R². These names are the public interface; each loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from r2d2core.base.registry import FILLED_BY
from r2d2core.base.version import __version__ as __version__

if TYPE_CHECKING:
    from r2d2core.api import Fit as Fit
    from r2d2core.api import compare as compare
    from r2d2core.api import elicit as elicit
    from r2d2core.api import fit as fit
    from r2d2core.api import load as load
    from r2d2core.api import sample_data as sample_data
    from r2d2core.api import simulate_data as simulate_data
    from r2d2core.api import simulate_prior as simulate_prior
    from r2d2core.base.errors import InputError as InputError
    from r2d2core.model.spec import ModelSpec as ModelSpec
    from r2d2core.priors.asking.record import load_record as load_record
    from r2d2core.priors.asking.record import record as record
    from r2d2core.priors.asking.record import save_record as save_record
    from r2d2core.studies.study import run_study as run_study


_EXPORTS = {
    "Fit": "r2d2core.api",
    "InputError": "r2d2core.base.errors",
    "ModelSpec": "r2d2core.model.spec",
    "compare": "r2d2core.api",
    "elicit": "r2d2core.api",
    "fit": "r2d2core.api",
    "load": "r2d2core.api",
    "load_record": "r2d2core.priors.asking.record",
    "record": "r2d2core.priors.asking.record",
    "run_study": "r2d2core.studies.study",
    "sample_data": "r2d2core.api",
    "save_record": "r2d2core.priors.asking.record",
    "simulate_data": "r2d2core.api",
    "simulate_prior": "r2d2core.api",
}
__all__ = list(_EXPORTS)

# A spec is checked against the priors, which are in a layer above it. Only this module, above both, joins them.
FILLED_BY["prior"] = "r2d2core.priors.variants"


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
