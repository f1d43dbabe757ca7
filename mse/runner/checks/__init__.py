"""The checks of procedures and objectives that come before a run."""
