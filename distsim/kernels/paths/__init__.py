"""The kernel of the sum over paths: takes product states through gates."""

from distsim.native import load_compiled

load_compiled("distsim.kernels.paths._paths")
