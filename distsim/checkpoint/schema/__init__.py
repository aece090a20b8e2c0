"""The stored form of a checkpoint: every key of its documents is spelled out in this package, and nowhere else.

The classes that a run uses may be renamed freely. A change to a key here needs a new `CHECKPOINT_VERSION`, a reader for
the old form, a fixture in tests/checkpoint, and a row in docs/reference/stored-formats.md.
"""

# A release reads every version up to its own.
CHECKPOINT_VERSION = 3
