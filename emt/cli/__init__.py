"""The `emt` command. Each subcommand imports what it needs late, so that `--help` is quick."""

from emt.cli.console import new_app, run_app
from emt.cli.info import info
from emt.cli.simulate import simulate
from emt.cli.sweep import sweep

app = new_app("Simulate faults in three-phase networks, into HDF5 datasets.")
for command in simulate, sweep, info:
    app.command()(command)


def main() -> None:
    run_app(app, "emt")
