"""Arguments that would take a kernel past a buffer, or to a wrong answer, are refused and leave the array alone."""

from dataclasses import replace

import numpy as np
import pytest

from distsim import Circuit
from distsim.kernels.cpu import _core
from distsim.kernels.cpu.store import CpuStore, aligned_empty, multiplication_sources
from distsim.kernels.stage_header import HEADER, header_text
from distsim.kernels.store import Condition, Digits, Multiplication
from distsim.planner.ir.layout import Layout
from distsim.planner.ir.stage_format import PassKind
from distsim.planner.ir.steps import Batch, HardwareProfile, PauliStrings
from distsim.planner.plan import plan
from tests.kernels.conftest import BITS
from tests.random_circuits import random_unitary

SIZE = 2**BITS
ALWAYS, TWO_BITS = Condition(), Digits([1, 2], 0)


def ones(*shape):
    return np.ones(shape, dtype=np.complex128)


def multiplication(positions=(0, 1, 2), flips=0, inverse=2, modulus=7, condition=ALWAYS):
    return Multiplication(0, positions, flips, inverse, modulus, condition)


def never_sent(send, receive):
    raise AssertionError("a message was sent")


# What the error says, the store's method, and its arguments.
BAD_CALLS = [
    ("must be 16 x 16, not 2 x 2", "apply_matrix", [0, 1, 2, 3], ones(2, 2), ALWAYS),
    ("must be 2 x 2, not 4 x 4", "apply_matrix", [0], ones(4, 4), ALWAYS),
    ("must be 4 x 4, not 2 x 8", "apply_matrix", [0, 1], ones(2, 8), ALWAYS),
    ("distinct bits", "apply_matrix", [1, 1], ones(4, 4), ALWAYS),
    ("distinct bits", "apply_matrix", [BITS], ones(2, 2), ALWAYS),
    ("distinct bits", "apply_matrix", [-1], ones(2, 2), ALWAYS),
    ("outside the array", "apply_matrix", [0], ones(2, 2), Condition(SIZE)),
    ("targets", "apply_matrix", [0], ones(2, 2), Condition(1)),
    ("both 0 and 1", "apply_matrix", [0], ones(2, 2), Condition(2, 2)),
    ("past the end", "apply_diagonal", TWO_BITS, ones(2), ALWAYS),
    ("past the end", "apply_diagonal", Digits([1], 2), ones(2), ALWAYS),
    ("power of two", "apply_diagonal", TWO_BITS, ones(5), ALWAYS),
    ("outside the array", "apply_diagonal", Digits([0] * BITS + [1], 0), ones(2), ALWAYS),
    ("targets", "apply_diagonal", TWO_BITS, ones(4), Condition(1)),
    ("past the end", "subtract_from", TWO_BITS, ones(2)),
    ("past the end", "sum_amplitudes", TWO_BITS, 2),
    ("past the end", "sum_probabilities", TWO_BITS, 2, 0, np.array([0])),
    ("not fixed", "sum_probabilities", TWO_BITS, 4, 4, np.array([4, SIZE])),
    ("not fixed", "sum_probabilities", TWO_BITS, 4, 4, np.array([-1])),
    ("outside the array", "sum_probabilities", TWO_BITS, 4, SIZE, np.array([SIZE])),
    ("has a weight", "sum_probabilities", TWO_BITS, 4, 1, np.array([1])),
    ("no bit of the array", "drop_bit", BITS, 0, 1.0),
    ("no bit of the array", "drop_bit", -1, 0, 1.0),
    ("outside the array", "permute", multiplication(positions=(0, 1, BITS))),
    ("distinct bits", "permute", multiplication(positions=(0, 1, 1))),
    ("does not fit", "permute", multiplication(modulus=9)),
    ("does not fit", "permute", multiplication(modulus=0)),
    ("unit", "permute", multiplication(modulus=6)),
    ("outside the register", "permute", multiplication(flips=8)),
    ("targets", "permute", multiplication(condition=Condition(1))),
    ("outside the array", "trade", SIZE, SIZE, never_sent, True, True),
    ("not fixed", "trade", 1, SIZE, never_sent, True, True),
    ("does not fit", "resize", BITS + 1, 0),
    ("past the end", "resize", BITS, SIZE + 1),
    ("outside the array", "take", np.array([0, SIZE])),
    ("outside the array", "take", np.array([-1])),
    ("past the end", "read", -4, 2),
    ("past the end", "write", SIZE, ones(1)),
    ("past the end", "write", -2, ones(1)),
]


def assert_unchanged(store, values):
    assert store.bits == BITS and np.array_equal(store.read(0, SIZE), values)


def test_bad_arguments_are_refused(filled):
    store, values = filled
    for message, method, *arguments in BAD_CALLS:
        with pytest.raises(ValueError, match=message):
            getattr(store, method)(*arguments)
    assert_unchanged(store, values)


def test_bad_pauli_strings_are_refused(filled):
    store, values = filled
    masks = np.array([3], dtype=np.uint64)
    good = PauliStrings(BITS, (1, 2, 4), masks, masks, np.array([True]))
    for message, strings, numbers in [
        ("leads out of its tile", replace(good, xs=masks + 8), 1),
        ("inside the array", replace(good, basis=(1, 2, SIZE)), 1),
        ("pivot of its own", replace(good, basis=(1, 2, 3)), 1),
        ("needs an x, a z and a phase", replace(good, zs=masks[:0]), 1),
        ("size", replace(good, bits=BITS - 1), 1),
        ("one number each", good, 2),
    ]:
        with pytest.raises(ValueError, match=message):
            store.rotate_paulis(strings, np.ones(numbers), 0)
    assert_unchanged(store, values)


def planned_stage(profile):
    """One stage with a butterfly that has phases, a matrix and a flip."""
    circuit = Circuit(BITS).cp(0.3, 2, 9).ry(1, 2).ry(2, 3).ccx(3, 9, 4)
    circuit.unitary(random_unitary(np.random.default_rng(0), 3), [2, 3, 4])
    layout = Layout.empty(BITS, 1).holding(range(BITS))
    [point] = plan(circuit.operations, layout, profile._replace(device_bits=None, tile_bits=7, run_bits=2))[1]
    return point.step


def with_pass(stage, of_kind, **fields):
    """The stage, with other fields in its first pass of this kind."""
    passes = stage.passes.copy()
    row = passes["kind"].tolist().index(of_kind)
    for name, value in fields.items():
        passes[name][row] = value
    return replace(stage, passes=passes)


def bad_stages(stage):
    dense, butterfly, permute = PassKind.DENSE, PassKind.BUTTERFLY, PassKind.PERMUTE
    return [
        ("exactly its numbers", replace(stage, numbers=stage.numbers[:-1])),
        ("exactly its numbers", replace(stage, numbers=np.append(stage.numbers, 1))),
        ("exactly its numbers", with_pass(stage, dense, target_count=2)),
        ("exactly its numbers", with_pass(stage, dense, first_number=2**40)),
        ("exactly its terms", with_pass(stage, butterfly, end_term=2**40)),
        ("one condition for each factor", replace(stage, term_factors=stage.term_factors[:-1])),
        ("one of its targets", replace(stage, term_conditions=np.zeros_like(stage.term_conditions))),
        ("no known kind", with_pass(stage, dense, kind=99)),
        ("number of targets", with_pass(stage, dense, target_count=4)),
        ("number of targets", with_pass(stage, butterfly, target_count=64)),
        ("distinct bits of the tile", with_pass(stage, dense, targets=[2, 3, 7, 0])),
        ("distinct bits of the tile", with_pass(stage, dense, targets=[2, 3, 3, 0])),
        ("detail", with_pass(stage, permute, detail=2)),
        ("targets", with_pass(stage, dense, condition=(4, 0))),
        ("share its condition", with_pass(stage, butterfly, condition=(64, 0))),
        ("takes no condition", with_pass(stage, permute, kind=PassKind.PHASES, target_count=0, detail=0)),
        ("distinct bits of the array", replace(stage, positions=(*stage.positions[:-1], BITS))),
        ("must rise", replace(stage, positions=stage.positions[::-1])),
        ("each bit of its tile once", replace(stage, order=(0,) * 7)),
        ("each bit of its tile once", replace(stage, order=stage.order[:-1])),
        ("must be in its tile", replace(stage, valid_bits=BITS - 1)),
        ("starts from an array", replace(stage, valid_bits=BITS + 1)),
        ("does not fit", replace(stage, bits=BITS + 1)),
        ("too small for its lanes", replace(stage, lane_bits=3)),
    ]


def test_malformed_stages_are_refused(filled):
    store, values = filled
    stage = planned_stage(store.profile)
    for message, bad in bad_stages(stage):
        with pytest.raises(ValueError, match=message):
            store.run_stage(bad, 0)
    assert_unchanged(store, values)
    store.run_stage(stage, 0)
    assert np.linalg.norm(store.read(0, SIZE)) == pytest.approx(np.linalg.norm(values))


def test_a_stage_must_keep_to_its_lanes():
    profile = HardwareProfile(tile_bits=7, run_bits=2, lane_bits=1, radix_bits=3, single=False)
    store, stage = CpuStore(BITS, profile, 1), planned_stage(profile)
    store.resize(BITS, 0)
    with pytest.raises(ValueError, match="only a flip"):
        store.run_stage(with_pass(stage, PassKind.DENSE, targets=[0, 3, 4, 0]), 0)
    with pytest.raises(ValueError, match="lanes in the lowest bits"):
        store.run_stage(replace(stage, order=stage.order[::-1]), 0)


@pytest.mark.parametrize("filled", [pytest.param("streaming", marks=pytest.mark.gpu)], indirect=True)
def test_what_a_gpu_has_no_room_for_is_refused(filled):
    store, values = filled
    stage = planned_stage(store.profile)
    with pytest.raises(ValueError, match="no lanes"):
        store.run_stage(replace(stage, lane_bits=1), 0)
    for positions in (0, 1, 2, 3, 4, 5), (0, 1, 2, 3, BITS), (1, 0, 2, 3, 4):
        with pytest.raises(ValueError, match="positions"):
            store.run_batch(Batch(positions, ()), 0)
    with pytest.raises(ValueError, match="whole part"):
        store.run_batch(Batch((0, 1, 2, 3, 4), (stage,)), 0)
    assert_unchanged(store, values)


def test_the_core_writes_only_to_the_array_that_it_is_given():
    array = aligned_empty(32, np.dtype(np.complex128))
    for needs_a_copy in array[::2], array.view(np.complex64):
        with pytest.raises(TypeError):
            _core.double.fill_zeros(needs_a_copy, 1, 0)
    with pytest.raises(ValueError, match="power of two"):
        _core.double.fill_zeros(array[:24], 1, 0)
    with pytest.raises(ValueError, match="at least one thread"):
        _core.double.fill_zeros(array, 0, 0)
    with pytest.raises(ValueError, match="not aligned"):
        _core.double.sum_amplitudes(array[1:17], 1, 16, [], 0, None, False, ones(1))
    with pytest.raises(ValueError, match="not one of the part's"):
        _core.double.copy_part(array, 1, 1, 1, 16, ones(16), True)
    with pytest.raises(ValueError, match="array of its own"):
        _core.double.permute(array, 1, _core.Sources(5, *multiplication()), ones(16))


@pytest.mark.parametrize(("start", "count"), [(0, 100), (512, 1024), (SIZE, 1024)])
def test_sources_are_found_only_for_whole_blocks_of_the_array(start, count):
    with pytest.raises(ValueError, match="the range"):
        multiplication_sources(multiplication(), BITS, start, count)


def test_the_header_is_made_from_the_stage_format():
    assert HEADER.read_text() == header_text(), "run: python -m distsim.kernels.stage_header"
