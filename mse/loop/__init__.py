"""The closed loop, and the running of it in blocks of replicates."""
