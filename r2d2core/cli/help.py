"""Typer's help, with no type beside a switch, and no complaint about a closed pipe."""

import sys
from typing import Any

from typer.core import TyperCommand, TyperGroup

from r2d2core.cli.streams import reader_may_leave


class _PlainHelp:
    def format_help(self, context: Any, formatter: Any) -> None:
        for parameter in context.command.get_params(context):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        with reader_may_leave(sys.stdout):
            super().format_help(context, formatter)  # type: ignore[misc]


class Program(_PlainHelp, TyperGroup):
    """`r2d2` itself."""


class Subcommand(_PlainHelp, TyperCommand):
    """One of its commands."""
