"""`r2d2 sensitivity`."""

from r2d2core.cli.console import say, show_table, warn
from r2d2core.cli.flags import RunFolder


def command(run: RunFolder) -> None:
    """Show how much a fit depends on its belief about R², and the result under each named belief alone."""
    from r2d2core.api import load
    from r2d2core.present.comparison.reweighted import Reweighter
    from r2d2core.present.comparison.sensitivity import Sensitivity

    found = Sensitivity(Reweighter(load(run).posterior))
    say("\n".join(found.sentences) + "\n\nWith twice the weight on the belief (the shift is in posterior sds):")
    show_table(found.power_scaling.round({"shift": 2, "spread": 2}).reset_index())
    if found.alone:
        say("\nUnder each belief alone:")
        show_table(found.table.rename_axis("Median (95% interval)").reset_index(allow_duplicates=True))
    warn(*found.warnings)
