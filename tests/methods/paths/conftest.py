import pytest

from distsim.kernels.paths.table import row_words
from distsim.methods.paths import room


@pytest.fixture
def room_for(monkeypatch):
    """Leaves each rank the memory for so many paths, so that a run which forks more is refused."""

    def limit(paths, qubits=1, pairs=0):
        size = room._COPIES * paths * 8 * row_words(qubits, pairs)
        monkeypatch.setattr(room, "free_memory_per_rank", lambda world: size)

    return limit
