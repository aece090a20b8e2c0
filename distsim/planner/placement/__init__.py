"""Chooses which qubits are local, on the GPU and in the tile, and so cuts the nodes into steps."""
