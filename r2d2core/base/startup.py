"""Setting up a short-lived process of our own."""

import atexit
import gc

ONE_ACCELERATE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"}
"""For the environment. Before macOS 15 nothing else limits Apple's BLAS, which reads it as NumPy is loaded."""


def spare_garbage_collections() -> None:
    """Imports make many objects that live to the end, and searching them again and again only wastes time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
