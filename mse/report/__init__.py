"""What a run leaves behind: its files, its charts and its report."""

from .files import load_results, save, write_report

__all__ = ["load_results", "save", "write_report"]
