"""The `raysim` command. Each subcommand imports what it needs when it runs, so help is instant."""

import compop.errors
import raysim.errors
from compop.terminal import run_command


def main() -> None:
    """The entry point."""
    from raysim.cli.app import app

    run_command(app, raysim.errors.InputError, compop.errors.InputError)
