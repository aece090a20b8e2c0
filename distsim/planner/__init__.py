"""Turns gates into a plan: the sweeps over memory and the exchanges between ranks that carry them out.

The planner touches no amplitudes, and every rank computes the same plan. A gate passes through, in order:

1. `lower`: gates on the user's qubits become `nodes` on physical qubits. `layout` says where those are stored.
   On the way `merge`, and after it `recover`, find what runs of gates on two or three qubits really are.
2. `fuse`: neighbouring nodes merge where that saves arithmetic.
3. `plan`: the main loop, which makes the `steps`. It alternates `stages` (or `batches`, for an array larger than the
   GPU) with `exchanges`. Each of them picks its qubits with `selection` or, for large arrays, `search`.
4. `schedule`: the nodes of one stage become `passes` over a tile.
5. `encode`: the passes become the flat arrays of `stage_format`, which the kernels read.
"""
