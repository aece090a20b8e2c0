"""Evolution and ground states as whole jobs, which a checkpoint can store and a plan can size."""
