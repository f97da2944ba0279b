"""The virtual environment that quickstart.py and check.py make for themselves."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"


def program(name: str) -> str:
    return str(FOLDER / ("Scripts" if os.name == "nt" else "bin") / name)


def install(*extras: str) -> None:
    """Install the checkout into .venv, unless that was done since setup.cfg last changed."""
    if sys.version_info < (3, 11):  # noqa: UP036  (this is the message for an older Python)
        sys.exit(f"error: Python 3.11 or later is needed, and this is {sys.version.split()[0]}.")
    # Modules are byte-compiled as they are first imported, and each worker must find that done.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    settings = (ROOT / "setup.cfg").read_bytes() + f"{ROOT}{extras}".encode()
    stamp = FOLDER / f"installed-{hashlib.sha256(settings).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {FOLDER}", flush=True)
    target = f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)
    try:
        venv.create(FOLDER, with_pip=True)
        # Byte-compiling every installed module takes longer than the study does.
        pip = [program("python"), "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*pip, "--disable-pip-version-check", "--editable", target], check=True)
    except subprocess.CalledProcessError:
        sys.exit("error: the installation failed; the cause is printed above.")
    stamp.touch()
