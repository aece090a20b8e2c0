"""What a rank may use of its node's CPUs and memory."""
