"""What all operating models share: observation and implementation error, recruitment, and time."""
