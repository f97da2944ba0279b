"""Files that a release wrote or read. They are never regenerated, and must open for good."""

from pathlib import Path

import numpy as np
import pandas as pd

import emt
import protection

HERE = Path(__file__).parent


def test_a_version_1_dataset_replays(tmp_path):
    protection.replay(HERE / "dataset-1.h5", tmp_path / "d.csv", ["quad"], report=False, workers=1)
    decisions = pd.read_csv(tmp_path / "d.csv")
    assert list(decisions.event) == ["line_fault", "line_fault", "none"]
    assert list(decisions.tripped) == [1, 0, 0]


def test_its_campaign_and_seed_still_make_the_same_records(tmp_path):
    emt.sweep(HERE / "campaign-1.toml", tmp_path / "data.h5", workers=1)
    old, new = map(emt.open_dataset, (HERE / "dataset-1.h5", tmp_path / "data.h5"))
    pd.testing.assert_frame_equal(new.labels[old.labels.columns], old.labels)
    for was, now in zip(old.waveforms("2-3"), new.waveforms("2-3"), strict=True):
        np.testing.assert_allclose(now, was, atol=1e-3 * abs(was).max())
