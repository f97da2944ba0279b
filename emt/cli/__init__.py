"""The `emt` command. Each subcommand imports what it needs late, so that `--help` is quick."""

from emt.cli.card import card
from emt.cli.console import new_app, run_app
from emt.cli.export import export
from emt.cli.info import info
from emt.cli.simulate import simulate
from emt.cli.sweep import sweep

app = new_app("Simulate faults in three-phase networks, into HDF5 datasets.")
for command in simulate, sweep, info, export, card:
    app.command()(command)


def main() -> None:
    run_app(app, "emt")
