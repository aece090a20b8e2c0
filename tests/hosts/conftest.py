import pytest

from tests.hosts.lab import lab_of


@pytest.fixture(scope="module")
def lab():
    with lab_of(4) as running:
        yield running
