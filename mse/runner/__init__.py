"""Running a study: its plan, its blocks of replicates, workers, checkpoints and tuning."""
