"""The route with one state over all ranks and threads, which takes the shots one branch at a time."""
