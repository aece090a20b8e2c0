import pytest

from distsim.algorithms import order_finding
from distsim.jobs.forecasts.forecast import forecast


@pytest.mark.parametrize("ranks", [1, 4])
def test_a_long_circuit_is_extrapolated_from_windows_of_the_same_shape(ranks, set_thresholds):
    circuit = order_finding(57, 5)
    exact = forecast(circuit, ranks)
    set_thresholds(most_planned_gates=5000)
    quick = forecast(circuit, ranks)
    assert exact.extrapolated_gates == 0 and quick.extrapolated_gates > exact.stats.gates / 2
    assert (quick.stats.gates, quick.bytes_per_rank) == (exact.stats.gates, exact.bytes_per_rank)
    assert quick.stats.counts() == pytest.approx(exact.stats.counts(), rel=0.2)
    assert forecast(circuit, ranks, exact=True) == exact
