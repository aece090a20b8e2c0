"""Checkpoints and saved states, as in docs/reference/stored-formats.md. Import its modules late: they need h5py."""
