"""Compare the relays, and write the tables to results/comparison/.

Run it with the Python in which the project is installed. docs/comparison.md gives the methods.
"""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

PARTS = "ieee14", "harder-plant", "field"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--keep", type=Path, help="keep datasets in this folder, and reuse them")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}. Parts: {', '.join(PARTS)}.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow such small matrices
    from comparison.workbench import RESULTS, Workbench

    RESULTS.mkdir(parents=True, exist_ok=True)
    for part in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            bench = Workbench(options.keep or Path(scratch), options.workers)
            page = importlib.import_module(f"comparison.{part.replace('-', '_')}").run(bench)
        credit = f"Written by `python scripts/compare_relays.py {part}`."
        (RESULTS / f"{part}.md").write_text(f"{page.strip()}\n\n{credit}\n", "utf-8")
        print(RESULTS / f"{part}.md", flush=True)


if __name__ == "__main__":
    main()
