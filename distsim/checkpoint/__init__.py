"""Checkpoints and saved states, in the formats of docs/checkpoints.md. Its modules import h5py: import them late."""
