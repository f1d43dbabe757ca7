"""Starting a study, from a bundled scenario or from an assessment's files."""
