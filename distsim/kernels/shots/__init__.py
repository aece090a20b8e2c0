"""The kernel of dealt shots: each thread takes whole trajectories of a small state through a list of instructions."""

from distsim.native import load_compiled

load_compiled("distsim.kernels.shots._shots")
