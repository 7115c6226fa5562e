"""What a setting is called on the command line."""

_SINGULAR = {"covariates": "covariate", "groups": "group", "shares": "share", "quantiles": "quantile", "terms": "term"}


def flag_name(setting: str) -> str:
    """A setting that holds several values has a flag in the singular, which repeats."""
    return "--" + _SINGULAR.get(setting, setting).replace("_", "-")
