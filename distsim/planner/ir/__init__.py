"""What the planner works on: nodes, the layout of the qubits, and the steps of a plan."""
