"""Turns gates into a plan: the sweeps over memory and the exchanges between ranks that carry them out.

The planner touches no amplitudes, and every rank computes the same plan. `plan` takes a gate through, in order:

1. `lowering`: gates on the user's qubits become nodes on physical qubits.
2. `rewrites`: nodes give way to equivalent ones that need less arithmetic.
3. `placement`: the nodes are cut into steps. Stages (or batches, for an array larger than the GPU) alternate with
   exchanges between ranks.
4. `emit`: the nodes of one stage become passes over a tile, in the flat arrays that the kernels read.

`ir` defines the nodes, the layout and the steps.
"""
