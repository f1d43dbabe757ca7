"""The variables of a run's results, and saving and opening them."""
