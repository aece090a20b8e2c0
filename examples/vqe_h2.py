"""The ground state of H₂ by a variational eigensolver, with exact gradients and SciPy.

python examples/vqe_h2.py [HAMILTONIAN.txt]
"""

import sys

from scipy.optimize import minimize

import distsim

# At 0.7414 Å in the STO-3G basis, after the Jordan–Wigner mapping, in hartrees. Computed with PySCF and OpenFermion.
H2 = """
-0.09886397 + 0.17119775 Z0 + 0.17119775 Z1 - 0.22278593 Z2 - 0.22278593 Z3
+ 0.16862219 Z0 Z1 + 0.12054482 Z0 Z2 + 0.16586702 Z0 Z3 + 0.16586702 Z1 Z2 + 0.12054482 Z1 Z3 + 0.17434844 Z2 Z3
- 0.04532220 X0 X1 Y2 Y3 + 0.04532220 X0 Y1 Y2 X3 + 0.04532220 Y0 X1 X2 Y3 - 0.04532220 Y0 Y1 X2 X3
"""
hamiltonian = distsim.load_observable(sys.argv[1]) if len(sys.argv) > 1 else distsim.Observable(H2)

# The Hartree–Fock state, then the two single excitations and the double one.
ansatz = distsim.Circuit(4).x(0).x(1)
for name, string in {"up": "Y0 Z1 X2", "down": "Y1 Z2 X3", "both": "X0 X1 X2 Y3"}.items():
    ansatz.pauli_rotation(distsim.Parameter(name), string)

compiled = distsim.compile(ansatz, hamiltonian)
best = minimize(compiled.value_and_gradient, [0.0, 0.0, 0.0], jac=True, method="BFGS", tol=1e-8)

print(f"Hartree–Fock energy: {compiled.expectation([0, 0, 0]):.6f}")
print(f"lowest energy: {best.fun:.6f}, after {best.nfev} evaluations")
print(f"its variance: {compiled.simulate(best.x).variance(hamiltonian):.6f}")
