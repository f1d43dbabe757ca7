"""The `mse` command, which parses arguments, calls the Python interface and prints the results."""
