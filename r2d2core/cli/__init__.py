"""The `r2d2` command. Each subcommand is the function `command` in the module of its name."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from r2d2core.base.errors import InputError
from r2d2core.base.startup import ONE_ACCELERATE_THREAD, spare_garbage_collections
from r2d2core.base.version import __version__
from r2d2core.cli.streams import reader_may_leave, spell_missing_letters

COMMANDS = (
    "app",
    "sample",
    "elicit",
    "simulate",
    "prior",
    "fit",
    "effects",
    "predict",
    "areas",
    "propose",
    "check",
    "compare",
    "reweight",
    "sensitivity",
    "report",
    "study",
    "censoring",
    "calibrate",
)

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if arguments is None:
        spare_garbage_collections()
        spell_missing_letters()
        os.environ.update(ONE_ACCELERATE_THREAD)
    try:
        _run(list(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return _report("Stopped.", INTERRUPTED) if stop.code == INTERRUPTED else int(stop.code or 0)
    except KeyboardInterrupt:
        return _report("Stopped.", INTERRUPTED)
    except InputError as error:
        return _report(f"Error: {error}", BAD_INPUT)
    except MemoryError:
        return _report("Error: There is not enough memory. Ask for fewer draws or fewer cores.", FAILED)
    return 0


def _run(arguments: list[str]) -> None:
    if arguments == ["--version"]:
        with reader_may_leave(sys.stdout):
            print(f"r2d2 {__version__}", flush=True)
        return
    import typer

    from r2d2core.cli.flags import with_flags
    from r2d2core.cli.help import Program, Subcommand

    program = typer.Typer(
        cls=Program,
        add_completion=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    program.callback(help="Bayesian spatial regression with a prior on R². Start with `r2d2 app`.")(lambda: None)
    # Only the command that is asked for is imported.
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        program.command(name, cls=Subcommand)(with_flags(import_module(f"{__name__}.{name}").command))
    typer.main.get_command(program).main(arguments, prog_name="r2d2", windows_expand_args=False)


def _report(message: str, status: int) -> int:
    from r2d2core.cli.console import say

    say(message, error=True)
    return status
