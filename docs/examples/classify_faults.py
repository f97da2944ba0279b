"""Train a small fault-type classifier with numpy, and score it on the held-out records.

emt sweep ml -o ml.h5
python docs/examples/classify_faults.py ml.h5
"""

import sys

import numpy as np

import emt

dataset = emt.open_dataset(sys.argv[1])


def examples(records):
    """Features and classes, from a cycle on each side of inception at the first terminal."""
    windows = dataset.windows(records, dataset.terminals[0], target="fault_type", per_unit=True)
    before, after = np.split(windows.read(), 2, axis=1)
    change = np.fft.rfft(after - before, axis=1)[:, 1].reshape(-1, 2, 3)  # phasors of v and i
    loops = [change, change - np.roll(change, 1, axis=2), change.sum(axis=2, keepdims=True)]
    sizes = np.abs(np.concatenate(loops, axis=2))  # each phase, each pair, and the residual
    largest = sizes.max(axis=2, keepdims=True)
    features = np.concatenate([sizes / largest, np.log10(largest) / 4], axis=2)
    # A balanced fault sends nothing to ground, so no signal tells abcg from abc.
    names = [{"": "no fault", "abcg": "abc"}.get(name, name) for name in windows.classes]
    return features.reshape(len(windows), -1), np.array(names)[windows.targets]


def nearest_neighbours(features, count):
    """The commonest class among the nearest training examples."""
    distances = np.linalg.norm(features[:, None] - known_features, axis=2)
    votes = known_classes[np.argsort(distances, axis=1)[:, :count]]
    return np.array([max(row, key=row.count) for row in votes.tolist()])


def accuracy(features, classes, count):
    return np.mean(nearest_neighbours(features, count) == classes)


(known_features, known_classes), validation, test = map(examples, dataset.split(seed=1))
count = max([1, 3, 5, 9], key=lambda count: accuracy(*validation, count))

features, classes = test
guesses = nearest_neighbours(features, count)
print(f"test accuracy: {np.mean(guesses == classes):.3f} on {len(classes)} records")
for name in np.unique(classes):
    print(f"{name:>8}: {np.sum(guesses[classes == name] == name)} of {np.sum(classes == name)}")
