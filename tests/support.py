"""What tests of both packages share."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
RING = ROOT / "tests" / "validation" / "ring" / "ring.json"


def run(*command, cwd=None):
    """Run `emt ...` or `protection ...` as a user would."""
    arguments = [sys.executable, "-m", *map(str, command)]
    return subprocess.run(arguments, capture_output=True, text=True, cwd=cwd, timeout=600)


def assert_refused(result, *words):
    """Exit status 2, and one line on stderr that holds all the words."""
    assert result.returncode == 2, result.stderr
    (line,) = result.stderr.strip().splitlines()
    for word in words:
        assert str(word) in line
