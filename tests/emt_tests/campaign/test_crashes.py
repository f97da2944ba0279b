"""Real processes, stopped in real ways."""

import os
import signal
import sys

import h5py
import psutil
import pytest
from support import assert_refused, run
from sweeps import (
    GATE_RECORD,
    RECORDS,
    Gate,
    assert_unbroken,
    is_gone,
    names_in,
    started,
    wait_for,
    write_campaign,
)

import emt

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals or rlimits")


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")


@pytest.fixture
def output(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work" / "data.h5"


def resume(output, **options):
    summary = emt.sweep(output.with_name("campaign.toml"), output, workers=1, **options)
    assert_unbroken(output)
    assert names_in(output.parent) == ["campaign.toml", "data.h5"]
    return summary.resumed


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_work_and_says_how_to_resume(gate, output, workers):
    with gate.sweep(output, "--workers", workers, waiting=workers) as process:
        waiting = list(map(psutil.Process, gate.waiting()))
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the workers too
        _, errors = process.communicate(timeout=120)
        assert all(map(is_gone, waiting))
    assert process.returncode == 130
    assert errors == (
        f"Interrupted. {GATE_RECORD} of {RECORDS} records are kept. "
        "Run the same command again to resume.\n"
    )
    assert not output.exists()
    assert resume(output) == GATE_RECORD


def test_a_killed_parent_leaves_no_workers_and_the_same_command_resumes(gate, output):
    command = "emt", "sweep", output.with_name("campaign.toml"), "-o", output, "--workers", 2
    with gate.sweep(output, "--workers", 2, waiting=2) as process:
        assert_refused(run(*command), "data.h5", "another process")
        assert_refused(run(*command, "--force"), "data.h5", "another process")
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) >= 2
        process.kill()
        try:
            wait_for(lambda: all(map(is_gone, children)), timeout_s=60)
        finally:
            for child in children:
                if not is_gone(child):
                    child.kill()
    assert not output.exists()
    with pytest.raises(OSError, match="signature"):
        h5py.File(output.with_name("data.h5.partial"))

    result = run(*command)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"resumed after {GATE_RECORD}" in result.stdout
    assert_unbroken(output)
    assert names_in(output.parent) == ["campaign.toml", "data.h5"]


def test_a_killed_worker_is_replaced(gate, output):
    with gate.sweep(output, "--workers", 3, waiting=3) as process:
        psutil.Process(gate.waiting()[0]).kill()
        wait_for(lambda: len(gate.waiting()) == 4)
        gate.open()
        _, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    assert_unbroken(output)


@posix_only
def test_a_full_disk_loses_neither_the_work_nor_the_file_being_replaced(output):
    emt.sweep(write_campaign(output.parent), output, workers=1)  # also fills the caches
    limit_bytes = output.stat().st_size // 2
    output.write_bytes(b"the old dataset")
    limited = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit_bytes},) * 2); "
        "import emt.cli; emt.cli.main()"
    )
    command = "sweep", "campaign.toml", "-o", "data.h5", "--workers", 1, "--force"
    with started("-c", limited, *command, cwd=output.parent) as process:
        _, errors = process.communicate(timeout=300)
    assert process.returncode == 1
    assert output.read_bytes() == b"the old dataset"
    kept = resume(output, force=True)
    assert 0 < kept < RECORDS
    assert errors == (
        f"error: data.h5: File too large. {kept} of {RECORDS} records are kept. "
        "Run the same command again to resume.\n"
    )


def test_failed_scenarios_are_counted_and_set_the_exit_status(output):
    faulty_solver = """
import emt.campaign.records as records, emt.cli
def integrate(circuit, event, *rest, sound=records.integrate):
    if getattr(event, "fault_type", "") == "bc":
        raise ZeroDivisionError("no luck")
    return sound(circuit, event, *rest)
records.integrate = integrate
emt.cli.main()
"""
    command = "sweep", write_campaign(output.parent), "-o", output, "--workers", 1
    with started("-c", faulty_solver, *command) as process:
        summary, errors = process.communicate(timeout=300)
    assert process.returncode == 1
    assert "448 failed" in summary
    assert "448 of 900 records failed: ZeroDivisionError: no luck" in errors
    labels = emt.open_dataset(output).labels
    assert ((labels.failure != "") == (labels.fault_type == "bc")).all()
