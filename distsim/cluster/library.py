"""Loading the MPI library, and starting it only under a launcher that it can work with."""

from __future__ import annotations

import os
import re
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass

from distsim.cluster.launcher import HYDRA, INDEPENDENT_VARIABLE, OPEN_MPI, SRUN, Launch
from distsim.cluster.watchdog import Wait, start_watching
from distsim.errors import InputError

INTEL_PMI_VARIABLE = "I_MPI_PMI_LIBRARY"


@dataclass(frozen=True)
class Library:
    """`details` is the library's own account of its version and build."""

    name: str
    details: str

    @property
    def is_open_mpi(self) -> bool:
        """Open MPI and the MPICH family differ in their launchers and their plug-ins for srun."""
        return self.name.startswith("Open MPI")

    @property
    def is_intel_mpi(self) -> bool:
        """It reaches srun through the library that I_MPI_PMI_LIBRARY names. Only recent versions can do without."""
        return "Intel(R) MPI" in self.details

    @property
    def srun_plugin(self) -> str:
        """The value of `srun --mpi` that suits it."""
        if "CRAY" in self.details:
            return "cray_shasta"
        if self.is_intel_mpi:
            return "pmix" if "pmix" in os.path.basename(os.environ.get(INTEL_PMI_VARIABLE, "")) else "pmi2"
        # MPICH lists the options that it was configured with.
        details = re.sub(r"--without-pmix|--with-pmix=no\b", "", self.details.lower())
        return "pmix" if self.is_open_mpi or "pmix" in details else "pmi2"


def load_library() -> Library:
    """Loads the library without starting it."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        with warnings.catch_warnings():
            # Every rank would warn of what `start_library` refuses once.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[-1]}), and more than one rank needs one.\n"
            "On a cluster, load its MPI module; elsewhere, pip install 'distsim[mpich]' and use its mpiexec."
        ) from None
    vendor, version = MPI.get_vendor()
    return Library(f"{vendor} {'.'.join(map(str, version))}", MPI.Get_library_version())


def start_library(launch: Launch, one_thread: bool = False) -> None:
    """Starts MPI unless the user has, and refuses processes that it does not join into one world.

    distsim calls MPI only from the thread that called distsim, and some transports are slower or unavailable at higher
    thread levels. `one_thread` promises that this is always the same thread; else threads may take turns.
    """
    start_watching()
    library = load_library()
    from mpi4py import MPI

    if MPI.Is_finalized():
        raise InputError("MPI has already been finalised; call MPI.Finalize after the last use of distsim")
    if not MPI.Is_initialized():
        if _would_crash(library, launch):
            raise _separate_worlds(library, launch)
        with Wait(None, None, "to start MPI"):
            MPI.Init_thread(MPI.THREAD_FUNNELED if one_thread else MPI.THREAD_SERIALIZED)
    if MPI.COMM_WORLD.size == 1 and launch.size is not None:
        raise _separate_worlds(library, launch)


def unlink_shared_memory() -> None:
    """Call once every rank has started MPI, so that a killed job leaves no segment behind.

    MPICH 5 names its segment after the SLURM job and step. A requeued job has the same numbers, and if it finds the
    old segment on its node it hangs or fails in MPI_Init.
    """
    with suppress(OSError), open("/proc/self/maps") as maps:
        for path in set(re.findall(r" (/dev/shm/mpich_shm_\w+)$", maps.read(), re.MULTILINE)):
            os.unlink(path)


def _would_crash(library: Library, launch: Launch) -> bool:
    """Pairs for which MPI_Init ends the process, with a message that names no remedy."""
    offers_pmix, offers_pmi = "PMIX_RANK" in os.environ, "PMI_RANK" in os.environ
    if library.is_open_mpi:
        return launch.name == HYDRA or (launch.name == SRUN and not offers_pmix and not offers_pmi)
    if library.is_intel_mpi:
        return launch.name == SRUN and "libpmi2" in os.environ.get(INTEL_PMI_VARIABLE, "") and not offers_pmi
    plain_mpich = library.details.startswith("MPICH Version") and library.srun_plugin == "pmi2"
    return plain_mpich and launch.name in (OPEN_MPI, SRUN) and offers_pmix and not offers_pmi


def _separate_worlds(library: Library, launch: Launch) -> InputError:
    if launch.name == SRUN:
        remedy = _remedy_under_srun(library)
    else:
        remedy = "Use the mpiexec that belongs to that library, or set MPI4PY_LIBMPI to the launcher's libmpi.so."
    return InputError(
        f"{launch.name} started {launch.size} processes, but to {library.name} they are separate worlds of one rank "
        f"each.\n{remedy}\nIf each is meant to run a job of its own, set {INDEPENDENT_VARIABLE}=1."
    )


def _remedy_under_srun(library: Library) -> str:
    """Never the option that is already in use."""
    plugin = library.srun_plugin
    is_in_use = {"pmi2": "PMI_RANK", "pmix": "PMIX_RANK", "cray_shasta": "PALS_RANKID"}[plugin] in os.environ
    if library.is_intel_mpi and (is_in_use or not os.environ.get(INTEL_PMI_VARIABLE)):
        given = os.environ.get(INTEL_PMI_VARIABLE)
        return (
            f"Set {INTEL_PMI_VARIABLE} to the full path of the site's lib{plugin}.so (it is "
            f"{repr(given) if given else 'not set'}) and use srun --mpi={plugin}; or use Intel's mpiexec."
        )
    if is_in_use:
        return (
            f"This build of it does not work with srun --mpi={plugin}. Use its own mpiexec, or the site's MPI module."
        )
    return f"Use srun --mpi={plugin} (srun --mpi=list shows what your site has), or mpiexec."
