from math import gcd, prod

import pytest

import distsim
from distsim.algorithms.shor import Shortcut, Task
from tests.algorithms.closed_forms import order, phase_distribution
from tests.reference import assert_counts_follow


@pytest.mark.parametrize(("number", "primes"), [(15, [3, 5]), (21, [3, 7]), (57, [3, 19]), (119, [7, 17])])
def test_factors_gate_by_gate(number, primes):
    result = distsim.factor(number, seed=1)
    assert (result.factors, result.qubits) == (primes, 2 * number.bit_length() + 3)
    assert result.attempts[-1].order == order(result.attempts[-1].base, number)


@pytest.mark.parametrize(
    "primes", [[11, 23], [5, 97], [3, 3, 113], [5, 409], [2, 2, 3, 3, 5, 5], [3, 5, 7, 11], [251, 257]]
)
def test_factors_by_permutation(primes):
    result = distsim.factor(prod(primes), arithmetic="permutation", seed=2)
    assert result.factors == primes
    for attempt in result.attempts:
        assert gcd(attempt.base, attempt.modulus) == 1
        assert attempt.order in (None, order(attempt.base, attempt.modulus))


@pytest.mark.parametrize(("number", "base", "arithmetic"), [(15, 7, "gates"), (21, 2, "permutation")])
def test_counts_follow_the_closed_form(number, base, arithmetic):
    result = distsim.factor(number, base=base, arithmetic=arithmetic, shots=1000, seed=3)
    assert_counts_follow(result.counts, phase_distribution(number, base, 2 * number.bit_length()))


@pytest.mark.parametrize("base", [2, 4, 7, 8, 11, 13])
def test_fifteen_with_three_counting_qubits(base):
    result = distsim.factor(15, base=base, counting_qubits=3, shots=2000, seed=base)
    peaks = [0, 4] if base in (4, 11) else [0, 2, 4, 6]
    assert_counts_follow(result.counts, {f"{peak:03b}": 1 / len(peaks) for peak in peaks})
    assert result.successes == 2000 - result.counts["000"]
    assert (result.factors, result.qubits, len(result.attempts)) == ([3, 5], 13, 1)


def test_a_measured_zero_is_a_failed_attempt():
    results = [distsim.factor(15, base=4, arithmetic="permutation", seed=seed) for seed in range(12)]
    failed = [attempt for result in results for attempt in result.attempts[:-1]]
    assert {(attempt.base, attempt.measured, attempt.order) for attempt in failed} == {(4, 0, None)}
    assert all(result.factors == [3, 5] for result in results)


@pytest.mark.parametrize(("number", "base", "failure"), [(21, 4, "the order is odd"), (15, 14, "14^1 = -1 mod 15")])
def test_a_given_base_is_dropped_once_its_order_shows_it_useless(number, base, failure):
    result = distsim.factor(number, base=base, arithmetic="permutation", seed=1)
    assert result.factors == []
    assert [attempt.failure for attempt in result.attempts if attempt.order] == [failure]


def test_attempts_run_out():
    # The order of 2 modulo 23 · 47 is 253, which one counting qubit cannot show.
    result = distsim.factor(1081, base=2, attempts=3, arithmetic="permutation", counting_qubits=1, seed=1)
    assert (result.factors, len(result.attempts)) == ([], 3)


@pytest.mark.parametrize("primes", [[2], [13], [2] * 70, [3] * 5, [2, 7, 7], [2**89 - 1], [2] + [2**61 - 1] * 2])
def test_numbers_that_need_no_circuit(primes):
    result = distsim.factor(prod(primes))
    assert (result.factors, result.attempts, result.stats.gates) == (primes, [], 0)


def test_a_base_that_shares_a_factor_is_a_shortcut():
    result = distsim.factor(15, base=6)
    assert result.steps == [Shortcut(15, (3, 5), "the base 6 shares a factor with it")]
    assert result.factors == [3, 5]


@pytest.mark.mpi(ranks=(4,))
@pytest.mark.parametrize("arithmetic", ["gates", "permutation"])
def test_ranks_make_the_same_attempts_as_one_process(arithmetic):
    from mpi4py import MPI

    together = distsim.factor(15, arithmetic=arithmetic, seed=6)
    assert together.steps == distsim.factor(15, arithmetic=arithmetic, seed=6, comm=MPI.COMM_SELF).steps
    assert together.factors == [3, 5] and len(together.steps) > 1


@pytest.mark.parametrize(
    ("number", "arguments", "message"),
    [
        (1, {}, "at least 2"),
        (15.0, {}, "whole number"),
        pytest.param(10**5000, {}, "the limit is 2,048", id="5000 digits"),
        pytest.param((2**521 - 1) * (2**607 - 1), {}, "2,?259 qubits", id="1128 bits"),
        ((2**31 - 1) * (2**61 - 1), {"method": "paths"}, "187"),
        (15, {"counting_qubits": 10**9}, "counting qubits"),
        (15, {"base": 15}, "at most 14"),
        (30, {"base": 16}, "1 modulo 15"),
        (15, {"arithmetic": "fast"}, "'gates' or 'permutation'"),
        (15, {"attempts": 0}, "at least 1"),
    ],
)
def test_bad_input(number, arguments, message):
    with pytest.raises(distsim.InputError, match=message):
        distsim.factor(number, **arguments)


def test_a_state_vector_that_is_slow_or_too_large_points_to_paths():
    def advice(number, method=None, arithmetic="gates"):
        return Task(number, None, 1, arithmetic, None, None).advice(method)

    assert "25 qubits is slow. --method paths" in advice(2045)
    assert advice(21) is advice(2**20) is advice(2045, "paths") is advice(2045, arithmetic="permutation") is None
    with pytest.raises(distsim.InputError, match="43 qubits.*\n.*\n--method paths"):
        distsim.factor(1022117)


@pytest.mark.parametrize(("modulus", "base", "counting"), [(21, 2, None), (35, 3, 7)])
def test_paths_measure_the_phases_of_the_closed_form(modulus, base, counting):
    found = distsim.factor(modulus, base=base, counting_qubits=counting, shots=300, attempts=1, method="paths", seed=1)
    assert_counts_follow(found.counts, phase_distribution(modulus, base, counting or 2 * modulus.bit_length()))


def test_paths_measure_what_permutations_do_with_the_same_seed():
    gates, permutations = (
        distsim.factor(3127, attempts=1, seed=3, **how) for how in ({"method": "paths"}, {"arithmetic": "permutation"})
    )
    assert gates.steps == permutations.steps and gates.qubits == 27
