"""OpenQASM 3, on the syntax tree of the reference parser.

The program is run as far as it can be without a quantum state: constants, loops, subroutines and gate definitions
are worked out here, and what depends on a measurement is left to the engine as `If`, `While` and `Assign`.
Each layer extends the one before: `Expressions`, `Output`, `GateCalls`, `Declarations`, `Loops`, `Pragmas`, `Program`.
"""
