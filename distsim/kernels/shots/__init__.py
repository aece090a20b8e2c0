"""The loops over shots: whole trajectories of a small state on each thread, and the draws that sample any state."""

from distsim.native import load_compiled

load_compiled("distsim.kernels.shots._shots")
