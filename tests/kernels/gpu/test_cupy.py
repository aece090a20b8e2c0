"""What the installed CuPy and NVRTC can check without a GPU."""

import inspect
import io
import re
from types import SimpleNamespace

import numpy as np
import pytest

from distsim.kernels.gpu.source import OPTIONS, THREADS, kernel_source
from tests.kernels.gpu.shim.host_kernels import kernel_names
from tests.kernels.gpu.shim.machine import Machine
from tests.kernels.gpu.shim.stand_in import cupy_on

REGISTERS_PER_MULTIPROCESSOR, SHARED_BYTES_PER_BLOCK = 65536, 48 * 1024


# Double precision needs the most registers.
@pytest.mark.parametrize(
    ("single", "architecture"), [(False, "sm_75"), (False, "sm_80"), (False, "sm_90"), (True, "sm_80")]
)
def test_every_kernel_compiles_and_fits_its_launch(single, architecture, real_cupy):
    # RawModule's own steps, but for asking the device what it is.
    options = real_cupy._core.core.assemble_cupy_compiler_options(OPTIONS)
    options += ("-ftz=true", "--device-as-default-execution-space", f"-arch={architecture}", "--ptxas-options=-v")
    # A cached result would come with no report.
    options += ("--no-cache",) if real_cupy.cuda.nvrtc.getVersion() >= (12, 9) else ()
    log, source = io.StringIO(), kernel_source(single)
    cubin, _ = real_cupy.cuda.compiler._NVRTCProgram(source, method="cubin").compile(options, log)
    assert cubin.startswith(b"\x7fELF") and "warning" not in log.getvalue()
    reports = {part.partition("'")[0]: part for part in log.getvalue().split("Compiling entry function '")[1:]}
    assert sorted(reports) == sorted(kernel_names(source))
    for name, report in reports.items():
        registers, stack, shared = (
            int(found[1]) if (found := re.search(rf"(\d+) {what}", report)) else None
            for what in ("registers", "bytes stack frame", "bytes smem")
        )
        # Two blocks at once, and nothing spilled to memory.
        assert 2 * THREADS * registers <= REGISTERS_PER_MULTIPROCESSOR and stack == 0, report
        assert (shared or 0) <= SHARED_BYTES_PER_BLOCK and (shared or name != "sweep"), report


def real_parameters(real):
    """Cython keeps most signatures only in a docstring, with C types before the names."""
    name = real.__name__
    if lines := re.findall(rf"^\s*(?:\w+\.)?(?:{name}|__init__)\((.*?)\)(?: ->.*)?$", real.__doc__ or "", re.MULTILINE):
        parts = [part.partition("=") for part in lines[-1].replace("()", "None").split(",") if part.strip()]
        found = [(left.split()[-1], bool(equals)) for left, equals, _ in parts]
    else:
        found = [(p.name, p.default is not p.empty) for p in inspect.signature(real).parameters.values()]
    return [(word, optional) for word, optional in found if word != "self" and "*" not in word]


def callables(ours, real, path):
    """Pairs each public callable of the stand-in with CuPy's, and compares constants on the way."""
    for name, own in vars(ours).items():
        if name.startswith("_") and name != "__call__":
            continue
        theirs = getattr(real, name)
        if isinstance(own, SimpleNamespace):
            yield from callables(own, theirs, f"{path}.{name}")
        elif isinstance(own, int):
            assert own == theirs, name
        elif isinstance(own, type) and issubclass(own, Exception):
            assert issubclass(theirs, own.__base__), name
        else:
            # CuPy makes these two itself.
            if name not in ("Event", "RawKernel"):
                yield f"{path}.{name}", own, theirs
            if isinstance(own, type):
                yield from callables(own, theirs, f"{path}.{name}")


def test_each_call_that_the_stand_in_accepts_suits_cupy(real_cupy):
    """The back end runs on the stand-in, so it makes no other calls."""
    pairs = list(callables(cupy_on(Machine()), real_cupy, "cupy"))
    assert {"cupy.RawKernel.__call__", "cupy.cuda.Stream.wait_event", "cupy.cuda.runtime.memcpyAsync"} < {
        path for path, _, _ in pairs
    }
    for path, own, real in pairs:
        ours = [p for p in inspect.signature(own).parameters.values() if p.name != "self"]
        theirs = real_parameters(real)
        names = [name for name, _ in theirs]
        in_order = [p.name for p in ours if p.kind is not p.KEYWORD_ONLY]
        assert in_order == names[: len(in_order)] and {p.name for p in ours} <= set(names), path
        assert {name for name, optional in theirs if not optional} <= {p.name for p in ours if p.default is p.empty}, (
            path
        )


def test_what_the_stand_in_assumes_of_cupy_objects(real_cupy):
    cuda = real_cupy.cuda
    assert hasattr(cuda.Stream, "__enter__") and hasattr(cuda.Memory, "ptr") and cuda.Stream.null.ptr == 0
    assert cuda.PinnedMemory(0).ptr == 0
    # A V100 is sm_70.
    assert (70 in cuda.nvrtc.getSupportedArchs()) == (cuda.nvrtc.getVersion() < (13, 0))
    # NumPy can write through a pinned pointer, and keeps its memory alive.
    bytes_ = np.zeros(32, dtype=np.uint8)
    memory = SimpleNamespace(ptr=bytes_.ctypes.data, size=32)
    view = np.frombuffer(cuda.PinnedMemoryPointer(memory, 0), dtype=np.uint8, count=32)
    view[16:].view(np.complex128)[0] = 1j
    assert bytes_.view(np.complex128).tolist() == [0, 1j] and view.base.obj.mem is memory
