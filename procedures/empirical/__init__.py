"""Procedures that turn the data straight into a TAC, with no assessment."""
