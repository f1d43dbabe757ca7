"""The `mse` command: parse, call, print."""

from .commands import main

__all__ = ["main"]
