"""Circuits that conserve the number of electrons, on distsim and on ffsim, which stores only that sector.

Each job starts from the Hartree-Fock state, in the STO-3G basis: `rotations` is ten orbital rotations, `lucj` two
layers of the local unitary cluster Jastrow ansatz, `energy` that state and its energy, and `trotter` one double-
factorised step. distsim runs the gates that ffsim gives Qiskit, under the Jordan-Wigner mapping. Building them is not
timed. No time is given unless the two agree on the energy, or on amplitudes from all over the sector. Goal: no slower
than ffsim.
"""

from __future__ import annotations

import os
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from measuring import Results, cores, parser_for, repeat, require_agreement, run_script, timed, timing_text

import distsim

JOBS = ("rotations", "lucj", "energy", "trotter")
TIME_STEP = 0.3
AMPLITUDES_COMPARED = 32


class Job(NamedTuple):
    """Each gives the energy, or the amplitudes that are compared."""

    ours: Callable[[], Any]
    ffsim: Callable[[], Any]


class Molecule:
    """N₂, or a chain of hydrogen atoms about 1 Å apart."""

    def __init__(self, name: str, seed: int, options: dict[str, Any]) -> None:
        import ffsim
        import pyscf

        self._random, self._options = np.random.default_rng(seed), options
        positions = [0, 1.1] if name == "N2" else np.cumsum(self._random.uniform(0.9, 1.1, int(name[1:])))
        atoms = [(name[0], (0, 0, position)) for position in positions]
        geometry = pyscf.gto.M(atom=atoms, basis="sto-3g", symmetry=name == "N2", verbose=0)
        data = ffsim.MolecularData.from_scf(geometry.RHF().run(conv_tol=1e-12))
        self._hamiltonian, self.orbitals = data.hamiltonian, data.norb
        self._sector = {"norb": data.norb, "nelec": data.nelec}
        self._start = ffsim.hartree_fock_state(**self._sector)
        # Address 0 is the Hartree-Fock state, which keeps most of the weight in a short step.
        self._addresses = np.union1d([0], self._random.integers(len(self._start), size=AMPLITUDES_COMPARED))
        self._indices = [int(index) for index in ffsim.addresses_to_strings(self._addresses, **self._sector)]
        chain = [(p, p + 1) for p in range(data.norb - 1)], [(p, p) for p in range(data.norb)]
        self._ansatz = ffsim.random.random_ucj_op_spin_balanced(
            data.norb, n_reps=2, interaction_pairs=chain, with_final_orbital_rotation=True, seed=self._random
        )

    def rotations(self) -> Job:
        import ffsim

        unitaries = [ffsim.random.random_unitary(self.orbitals, seed=self._random) for _ in range(10)]

        def rotate() -> Any:
            state = self._start.copy()
            for unitary in unitaries:
                state = ffsim.apply_orbital_rotation(state, unitary, copy=False, **self._sector)
            return state

        # Merged, the ten would be one, and distsim would have a tenth of ffsim's work.
        gates = [ffsim.qiskit.OrbitalRotationJW(self.orbitals, unitary) for unitary in unitaries]
        return self._amplitudes(self._circuit(gates, merge=False), rotate)

    def lucj(self) -> Job:
        return self._amplitudes(self._ansatz_circuit(), self._ansatz_state)

    def energy(self) -> Job:
        import ffsim

        on_qubits = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(self._hamiltonian), self.orbitals)
        circuit, observable = self._ansatz_circuit(), distsim.Observable(on_qubits)
        operator = ffsim.linear_operator(self._hamiltonian, **self._sector)

        def theirs() -> float:
            state = self._ansatz_state()
            return np.vdot(state, operator @ state).real

        return Job(lambda: distsim.run(circuit, expect=observable, **self._options).expectations[0], theirs)

    def trotter(self) -> Job:
        import ffsim

        factorised = ffsim.DoubleFactorizedHamiltonian.from_molecular_hamiltonian(self._hamiltonian, tol=1e-4)
        return self._amplitudes(
            self._circuit([ffsim.qiskit.SimulateTrotterDoubleFactorizedJW(factorised, TIME_STEP)]),
            lambda: ffsim.simulate_trotter_double_factorized(self._start, factorised, TIME_STEP, **self._sector),
        )

    def _ansatz_state(self) -> Any:
        import ffsim

        return ffsim.apply_unitary(self._start, self._ansatz, **self._sector)

    def _ansatz_circuit(self) -> distsim.Circuit:
        import ffsim

        return self._circuit([ffsim.qiskit.UCJOpSpinBalancedJW(self._ansatz)])

    def _circuit(self, gates: list[Any], merge: bool = True) -> distsim.Circuit:
        """`merge` joins neighbouring orbital rotations, as ffsim's own routines do."""
        import ffsim
        from qiskit import QuantumCircuit

        circuit = QuantumCircuit(2 * self.orbitals)
        for gate in ffsim.qiskit.PrepareHartreeFockJW(**self._sector), *gates:
            circuit.append(gate, circuit.qubits)
        if merge:
            circuit = ffsim.qiskit.PRE_INIT.run(circuit)
        return distsim.from_qiskit(circuit.decompose(["*_jw"], reps=4))

    def _amplitudes(self, circuit: distsim.Circuit, their_state: Callable[[], Any]) -> Job:
        def ours() -> list[complex]:
            found = distsim.run(circuit, amplitudes=self._indices, **self._options).amplitudes
            return [found[index] for index in self._indices]

        return Job(ours, lambda: their_state()[self._addresses])


def molecule_name(text: str) -> str:
    if not re.fullmatch("N2|H([1-9][0-9]*[02468]|[2468])", text):
        raise ArgumentTypeError(f"must be N2, or a chain of an even number of atoms such as H10, not {text!r}")
    return text


def require_same_answer(what: str, ours: Any, theirs: Any) -> None:
    if np.ndim(ours):
        require_agreement(what, ours, theirs)
    elif not abs(ours - theirs) <= 1e-7:
        raise distsim.InputError(f"{what}: distsim has {ours:.9f} and ffsim {theirs:.9f}, so no time is given")


def main() -> None:
    parser = parser_for(__doc__, "chemistry")
    parser.add_argument("--molecules", type=molecule_name, nargs="+", default=["N2", "H10"])
    parser.add_argument("--jobs", choices=JOBS, nargs="+", default=JOBS)
    parser.add_argument("--method", default="statevector", help="distsim's")
    options = parser.parse_args()
    if not (find_spec("ffsim") and find_spec("pyscf")):
        raise distsim.InputError("this benchmark needs ffsim and PySCF: pip install 'distsim[bench]'")
    threads = options.threads or len(cores())
    # ffsim and PySCF read them when they load.
    os.environ["RAYON_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)
    results = Results(options.output, seed=options.seed, threads=threads, method=options.method)
    for name in options.molecules:
        molecule = Molecule(name, options.seed, {"threads": threads, "method": options.method})
        for job_name in options.jobs:
            job: Job = getattr(molecule, job_name)()
            require_same_answer(f"{name}, {job_name}", job.ours(), job.ffsim())
            ours, theirs = (repeat(lambda run=run: timed(run)[0], options.repeats, options.budget) for run in job)
            ratio = theirs["least"] / ours["least"]
            row = {"molecule": name, "qubits": 2 * molecule.orbitals, "job": job_name}
            results.add({**row, "distsim": ours, "ffsim": theirs, "times_distsim": ratio})
            print(
                f"{name:5}{job_name:11}distsim {timing_text(ours):30}ffsim {timing_text(theirs):30}"
                f"{ratio:.3g} x distsim's",
                flush=True,
            )


if __name__ == "__main__":
    run_script(main)
