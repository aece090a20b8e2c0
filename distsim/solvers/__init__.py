"""Evolution and eigenstates, written on vectors and products with the Hamiltonian alone."""
