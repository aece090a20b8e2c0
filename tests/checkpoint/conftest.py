import os

import pytest


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    """Thousands of checkpoints are written here, and none has to outlast a power cut."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
