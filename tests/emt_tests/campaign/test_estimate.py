import shutil
import tracemalloc
from itertools import islice, pairwise
from types import SimpleNamespace

import pytest
from support import assert_refused, run
from sweeps import ANGLES, CAMPAIGN, assert_unbroken, names_in, write_campaign

import emt
from emt.campaign import estimate
from emt.campaign.estimate import estimate_sweep
from emt.campaign.pieces import pieces
from emt.campaign.plan import plan_campaign


def with_draws(folder, draws):
    return write_campaign(folder, CAMPAIGN.replace("draws = 7", f"draws = {draws}"))


def test_a_dry_run_counts_a_million_records_and_writes_nothing(tmp_path):
    result = run("emt", "sweep", with_draws(tmp_path, 8000), "--dry-run", "-o", tmp_path / "a/b.h5")
    assert result.returncode == 0, result.stderr
    count, size, duration = result.stdout.splitlines()
    assert "1,024,004 of 65 samples, from 32,004 events" in count
    assert "about 8." in size and " GB, with" in size
    assert "with one worker" in duration
    assert names_in(tmp_path) == ["campaign.toml"]


def test_a_million_records_are_cut_into_pieces_without_being_listed(tmp_path):
    campaign = with_draws(tmp_path, 8000)
    plan_campaign(campaign)
    tracemalloc.start()
    plan = plan_campaign(campaign)
    first, last = list(islice(pieces(plan), 3)), list(pieces(plan, 1_023_872))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert first == [range(128), range(128, 256), range(256, 384)]
    assert last == [range(1_023_872, 1_024_000), range(1_024_000, 1_024_004)]
    assert peak_bytes < 3e6


@pytest.mark.parametrize("angles", [1, 7, 200, 1500])
def test_pieces_keep_an_events_angles_together_wherever_a_run_resumes(tmp_path, angles):
    text = CAMPAIGN.replace(ANGLES, str([k / 5 for k in range(angles)]))
    plan = plan_campaign(write_campaign(tmp_path, text.replace("draws = 7", "draws = 12")))
    found = list(pieces(plan))
    assert (found[0].start, found[-1].stop) == (0, plan.records)
    assert all(one.stop == other.start for one, other in pairwise(found))
    assert max(map(len, found)) <= 1024
    assert all(list(pieces(plan, found[k].start)) == found[k:] for k in (1, len(found) - 1))
    cuts = {piece.start % angles for piece in found if piece.start < 48 * angles}
    assert cuts == ({0, 1024} if angles > 1024 else {0})


def test_the_time_is_weighted_by_what_the_campaign_holds(tmp_path, monkeypatch):
    clock = SimpleNamespace(now_s=0.0)

    def make_piece(plan, packer, records):
        clock.now_s += 0.001 * (1 if records.start < 448 else 9) * len(records) ** 0.5
        return SimpleNamespace(size_bytes=1)

    monkeypatch.setattr(estimate, "make_piece", make_piece)
    monkeypatch.setattr(estimate, "time", SimpleNamespace(perf_counter=lambda: clock.now_s))
    true_s = 0.001 * (14 * 32**0.5 + 9 * (14 * 32**0.5 + 4))
    assert estimate_sweep(write_campaign(tmp_path)).one_worker_s == pytest.approx(true_s, rel=0.1)


@pytest.mark.parametrize("compress", [False, True])
def test_the_size_is_a_close_upper_bound_of_the_peak(tmp_path, compress):
    campaign, output, sizes = write_campaign(tmp_path), tmp_path / "data.h5", []

    def measure(*_):
        sizes.append(sum(path.stat().st_size for path in tmp_path.glob("data.h5*")))

    expected_bytes = estimate_sweep(campaign, output, compress=compress).size_bytes
    emt.sweep(campaign, output, workers=1, compress=compress, progress=measure)
    measure()
    assert 0.9 * expected_bytes < sizes[-1] <= max(sizes) <= expected_bytes
    assert_unbroken(output)


def test_a_campaign_that_cannot_fit_is_refused_unless_compression_makes_it(tmp_path, monkeypatch):
    campaign, output = write_campaign(tmp_path), tmp_path / "new" / "data.h5"
    free_bytes = estimate_sweep(campaign).size_bytes - 1
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_bytes))
    with pytest.raises(emt.InputError, match=r"900 records need .* MB, and the disk has room for"):
        emt.sweep(campaign, output, workers=1)
    assert not output.parent.exists()
    assert "the disk has room" in estimate_sweep(campaign, output).refusal
    assert emt.sweep(campaign, output, workers=1, compress=True).records == 900


def test_the_limits_are_stated(tmp_path):
    result = run("emt", "sweep", with_draws(tmp_path, 10**12), "-o", tmp_path / "data.h5")
    assert_refused(result, "campaign.toml", "128,000,000,000,004 records", "10,000,000")
    campaign = write_campaign(tmp_path, CAMPAIGN.replace("rate_hz = 3840", "rate_hz = 1e8"))
    with pytest.raises(emt.InputError, match=r"record: one record .* the limit is 128\.0 MB"):
        emt.sweep(campaign, tmp_path / "data.h5")


def test_the_output_must_be_named_and_not_be_the_campaign(tmp_path):
    campaign = write_campaign(tmp_path)
    assert_refused(run("emt", "sweep", campaign), "--output")
    with pytest.raises(emt.InputError, match="the campaign file itself"):
        emt.sweep(campaign, campaign, force=True)
