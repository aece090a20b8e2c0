"""From gates on the user's qubits to nodes on physical qubits."""
