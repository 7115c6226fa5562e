"""What each setting is called on the command line, and where `--help` lists it."""

PANELS = {
    "Model": (
        "formula",
        "response",
        "transform",
        "coords",
        "crs",
        "covariates",
        "raster",
        "smooth",
        "groups",
        "varying",
        "kernel",
        "nu",
    ),
    "Time": ("time", "space_time", "date_order"),
    "What is known about each row": ("weights", "error_sd", "censored", "detection_limit"),
    "Prior": ("prior", "a", "b", "belief", "belief_weight", "construction", "allocation"),
    "Sampling": ("chains", "draws", "warmup", "cores", "seed", "sampler", "solver"),
    "Counts, amounts and proportions": ("family", "exposure", "trials", "overdispersion", "baseline"),
    "More on the model": (
        "terms",
        "categorical",
        "reference",
        "anisotropic",
        "true_distances",
        "block",
        "contiguity",
        "snap",
        "link_islands",
    ),
}
"""The common settings, in the order of the help. Any other goes to the panel of its class."""
CLASS_PANELS = {
    "ReadOptions": "Reading the file",
    "JoinOptions": "Joining polygons",
    "ModelSpec": "More on the prior",
    "FitSettings": "More on sampling",
}
WITHOUT_FLAG = ("statements",)
"""These come from a file alone."""

PLACEHOLDERS = {
    **dict.fromkeys(("response", "covariates", "smooth", "groups", "varying", "categorical", "time"), "COL"),
    **dict.fromkeys(("exposure", "trials", "weights", "error_sd", "block", "key", "region_key"), "COL"),
    "regions": "FILE",
    "raster": "NAME=FILE",
    "hold": "NAME=VALUE",
    "times": "TIME",
    "coords": "X Y",
    "crs": "CRS",
    "reference": "COL=LEVEL",
    "shares": "NAME=SHARE",
    "belief": "NAME=A,B",
    "belief_weight": "NAME=W",
    "snap": "DISTANCE",
    "detection_limit": "NUMBER|COL",
    "missing": "CODE",
    "scheduler": "ADDRESS",
}
