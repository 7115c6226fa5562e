"""Making a short-lived process of our own start and end faster."""

import atexit
import gc


def spare_garbage_collections() -> None:
    """Imports make many objects that live to the end, and searching them again and again only wastes time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
