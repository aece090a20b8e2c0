"""The kernels compile for AMD GPUs with HIPRTC, the compiler that CuPy uses there. It needs no GPU."""

import ctypes
import ctypes.util

import pytest

from distsim.kernels.gpu.source import OPTIONS, kernel_source
from tests.kernels.gpu.shim.host_kernels import kernel_names

pytestmark = pytest.mark.skipif(
    not ctypes.util.find_library("amdhip64"), reason="HIP is not installed: apt-get install libamdhip64-dev"
)


def compile_for(architecture, source):
    """The code object, or None, and the compiler's messages."""
    hip = ctypes.CDLL(ctypes.util.find_library("hiprtc") or ctypes.util.find_library("amdhip64"))
    program, size = ctypes.c_void_p(), ctypes.c_size_t()

    def fetch(what):
        hip[f"hiprtcGet{what}Size"](program, ctypes.byref(size))
        hip[f"hiprtcGet{what}"](program, found := ctypes.create_string_buffer(size.value + 1))
        return found.raw[: size.value]

    assert hip.hiprtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None) == 0
    options = [option.encode() for option in (*OPTIONS, f"--offload-arch={architecture}")]
    failed = hip.hiprtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    return None if failed else fetch("Code"), fetch("ProgramLog").decode()


@pytest.mark.parametrize("single", [False, True])
def test_every_kernel_compiles_for_an_mi250(single):
    code, log = compile_for("gfx90a", source := kernel_source(single))
    assert code and "warning" not in log, log
    # Each kernel has a descriptor under its own name.
    assert b"gfx90a" in code and all(f"{name}.kd".encode() in code for name in kernel_names(source))
