"""What a run leaves behind: its files, its charts and its report."""

from .amoeba_page import write_amoeba
from .files import load_results, open_results, run_to_folder, save, write_report

__all__ = ["load_results", "open_results", "run_to_folder", "save", "write_amoeba", "write_report"]
