"""The `mse` command: parse, call, print."""
