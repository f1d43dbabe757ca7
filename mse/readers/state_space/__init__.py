"""From the files of an assessment to the configuration of its state-space model."""
