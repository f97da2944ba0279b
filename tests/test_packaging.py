import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

import emt
import protection


def test_the_wheel_holds_every_file_and_works_away_from_the_checkout(tmp_path):
    source, wanted = tmp_path / "source", set()
    for folder, shipped_as in (
        ("emt", "emt"),
        ("protection", "protection"),
        ("cases", "emt/builtin"),
    ):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        wanted |= {f"{shipped_as}/{path.relative_to(source / folder).as_posix()}" for path in files}
    for name in "setup.cfg", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    build = sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == wanted
        wheel.extractall(tmp_path / "site")

    program = "import emt; print(emt.__file__, emt.describe('quickstart')['records'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = sys.executable, "-c", program
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.startswith(str(tmp_path)) and int(output.split()[-1]) >= 2000


@pytest.mark.parametrize("package", ["emt", "protection"])
def test_help_loads_nothing_heavy(package):
    command = sys.executable, "-X", "importtime", "-m", package, "--help"
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pydantic", "h5py"}


@pytest.mark.parametrize("package", [emt, protection])
def test_every_public_name_exists(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
