"""Writes nodes out: as the passes that a kernel runs, or as the gates that a checkpoint stores."""
