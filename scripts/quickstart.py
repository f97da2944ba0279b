"""Install the project and study the built-in campaign. Options go to `protection study`."""

import subprocess
import sys

from environment import ROOT, install, program

if __name__ == "__main__":
    install()
    study = ["protection", "study", "quickstart", "--force", "-o", str(ROOT / "study")]
    sys.exit(subprocess.call([program("python"), "-m", *study, *sys.argv[1:]]))
