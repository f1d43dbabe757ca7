"""Starting a study, from a bundled scenario or from an assessment's files."""

from .new import new_study

__all__ = ["new_study"]
