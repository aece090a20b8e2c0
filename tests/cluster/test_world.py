"""Each collective on real ranks, against values worked out from the rank numbers."""

import numpy as np
import pytest

from distsim import InputError
from distsim.cluster.world import get_world

pytestmark = pytest.mark.mpi(ranks=(1, 2, 3, 4, 8))


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, set_thresholds):
    """Small messages stand in for those beyond MPI's 32-bit counts."""
    if request.param == "in pieces":
        set_thresholds(message_bytes=48, large_array_bytes=48)


@pytest.fixture
def everyone():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def test_the_world_is_the_launch(world, everyone):
    assert (world.rank, world.size) == (everyone.rank, everyone.size)
    assert (world.node_rank, world.node_size, world.nodes) == (world.rank, world.size, 1)


def test_sums_have_the_same_bits_on_every_rank(world, pieces):
    def part(rank):
        return np.random.default_rng(rank).normal(size=(5, 7)) * (1 + 1j)

    mine = part(world.rank).T
    total = world.sum(mine)
    np.testing.assert_allclose(total, sum(part(rank) for rank in range(world.size)).T, atol=1e-13)
    np.testing.assert_array_equal(mine, part(world.rank).T)
    assert len(set(world.allgather(total.tobytes()))) == 1


def test_minimum_and_maximum_hold_64_bits(world):
    assert world.minimum(2**60 + world.rank) == 2**60
    assert world.maximum(2**60 + world.rank) == 2**60 + world.size - 1
    assert world.maximum(world.rank == world.size - 1) == 1


def test_objects_reach_every_rank(world):
    last = world.size - 1
    received = world.broadcast({"from": world.rank, "array": np.full(100_000, world.rank)}, root=last)
    received["array"] += 1
    assert received["from"] == last and set(received["array"]) == {last + 1}
    assert world.allgather(str(world.rank)) == [str(rank) for rank in range(world.size)]
    assert world.gather(-world.rank) == [-rank for rank in range(world.size) if world.rank == 0]


def test_sendrecv_trades_buffers(world, pieces):
    partner = world.size - 1 - world.rank
    received = np.empty(11, np.complex64)
    world.sendrecv(np.arange(11, dtype=np.complex64) + world.rank * 1j, received, partner)
    np.testing.assert_array_equal(received, np.arange(11) + partner * 1j)


def test_several_trades_may_be_under_way_and_their_bytes_are_counted(world, pieces):
    partner, before = world.size - 1 - world.rank, world.bytes_sent
    sent, received = np.arange(30).reshape(3, 10) + 100 * world.rank, np.empty((3, 10), int)
    transfers = [world.start_sendrecv(*pair, partner) for pair in zip(sent, received, strict=True)]
    for transfer in transfers:
        transfer.wait()
    assert all(transfer.is_done() for transfer in transfers)
    np.testing.assert_array_equal(received, np.arange(30).reshape(3, 10) + 100 * partner)
    assert world.bytes_sent - before == (0 if partner == world.rank else 240)


def test_alltoallv_deals_uneven_and_empty_shares(world, pieces):
    def share(source, target):
        return np.full(((source + 2 * target) % 4 * 3, 2), 100 * source + target)

    outgoing = [share(world.rank, target) for target in range(world.size)]
    incoming = [share(source, world.rank) for source in range(world.size)]
    received, counts = world.alltoallv(np.concatenate(outgoing), [len(part) for part in outgoing])
    np.testing.assert_array_equal(received, np.concatenate(incoming))
    assert list(counts) == [len(part) for part in incoming]


def test_on_root_shares_its_result_or_its_error(world):
    def refuse():
        raise InputError("no such file")

    assert world.on_root(lambda: world.rank + 7) == 7
    with pytest.raises(InputError, match="no such file"):
        world.on_root(refuse)


def test_an_error_on_some_ranks_is_raised_on_all(world):
    with pytest.raises(InputError, match=f"^from {world.size // 2}$"), world.together():
        if world.rank >= world.size // 2:
            raise InputError(f"from {world.rank}")


@pytest.mark.mpi(min_size=2)
def test_ranks_that_differ_are_refused(world):
    world.require_same("the table", np.arange(3))
    with pytest.raises(InputError, match=f"the seed: rank 0 has 1 and rank {world.size - 1} has 2"):
        world.require_same("the seed", 2 if world.rank == world.size - 1 else 1)


@pytest.mark.mpi(ranks=(4,))
def test_sub_communicators_are_worlds_of_their_own(everyone):
    half = everyone.Split(everyone.rank % 2)
    world = get_world(half)
    assert world is get_world(half)
    assert world.allgather(everyone.rank) == list(range(everyone.rank % 2, everyone.size, 2))
    half.Free()


@pytest.mark.mpi(ranks=(2,))
def test_a_freed_communicator_gives_its_copies_back(everyone):
    # MPICH has room for about 2,000 communicators, and a world holds four.
    for _ in range(800):
        copy = everyone.Dup()
        assert get_world(copy).size == 2
        copy.Free()


@pytest.mark.mpi(ranks=(2,))
def test_the_users_own_messages_are_left_alone(everyone):
    partner, received = 1 - everyone.rank, np.zeros(1)
    pending = everyone.isend("the user's", partner, tag=0)
    get_world(everyone).sendrecv(np.ones(1), received, partner)
    assert everyone.recv(source=partner, tag=0) == "the user's" and received[0] == 1
    pending.wait()


@pytest.mark.mpi(ranks=(1,))
def test_comm_must_be_a_communicator():
    from mpi4py import MPI

    for wrong in ("world", MPI.COMM_NULL):
        with pytest.raises(InputError, match="comm must be an mpi4py intracommunicator"):
            get_world(wrong)
