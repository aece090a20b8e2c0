"""Qiskit's circuits, in memory and as QPY files.

In: `importer` walks a circuit and its control flow, `gates` converts each gate, and `library` and `evolution` hold
the gates that have a quicker form than their definition. Out: `exporter`, with `lowering` for what Qiskit lacks.
`angles`, `classical_import` and `classical_export` translate expressions.
"""
