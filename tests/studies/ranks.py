from tests.chance import LEVEL


def passes(calibration):
    """`Calibration.passed` allows one false alarm in 100 runs, which suits a study and not a suite."""
    return bool((calibration.tests["p_value"] > LEVEL).all())
