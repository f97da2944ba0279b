"""Write the paper's figures and our measurements of its tests to results/paper/.

Name parts (example, reductions, detection, estimator) to write only those. Run it with the Python
in which the project is installed. All four take several minutes.
"""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from environment import ROOT

PAGES = {
    "example": "README.md",
    "reductions": "reductions.md",
    "detection": "detection.md",
    "estimator": "estimator.md",
}


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PAGES):
        sys.exit(f"error: there is no part {unknown.pop()}. Parts: {', '.join(PAGES)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow such small matrices
    results = ROOT / "results" / "paper"
    results.mkdir(parents=True, exist_ok=True)
    for part in parts or PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            page = importlib.import_module(f"reproduction.{part}").run(Path(scratch), results)
        credit = f"Written by `python scripts/reproduce_paper.py {part}`."
        (results / PAGES[part]).write_text(f"{page.strip()}\n\n{credit}\n", "utf-8")
        print(results / PAGES[part], flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
