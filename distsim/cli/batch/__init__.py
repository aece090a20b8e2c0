"""What `run`, `evolve` and `ground` share: their inputs, their series and the files that they write."""
