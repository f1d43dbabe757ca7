"""Pure array mathematics, for operating models and procedures alike."""
