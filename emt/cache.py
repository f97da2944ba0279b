"""The disk cache of compiled loops and built circuits. It is always safe to delete."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("EMT_CACHE_DIR") or platformdirs.user_cache_dir("emt-protection"))


def digest(parts: Iterable[bytes]) -> str:
    """A short name that changes when any of the parts does."""
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:24]
