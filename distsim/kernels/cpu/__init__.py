"""The C++ core, and the store that drives it."""

from distsim.native import load_compiled

load_compiled("distsim.kernels.cpu._core")
