"""What a run leaves behind: its files, its charts and its report."""
