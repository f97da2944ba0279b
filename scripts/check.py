"""Install the project and run lint, types and tests. Options go to pytest."""

import subprocess
import sys

from environment import ROOT, install, program

CHECKS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("lint-imports", "--no-cache"),
    ("mypy",),
    ("pytest", "--numprocesses=auto", "--dist=worksteal", *sys.argv[1:]),
)

if __name__ == "__main__":
    install("test")
    for name, *arguments in CHECKS:
        print("$", name, *arguments, flush=True)
        if status := subprocess.call([program(name), *arguments], cwd=ROOT):
            sys.exit(status)
