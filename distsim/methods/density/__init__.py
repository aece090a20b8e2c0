"""The density matrix of n qubits, held and run as a state vector on 2n."""
