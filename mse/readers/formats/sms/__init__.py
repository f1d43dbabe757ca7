"""The key runs of the SMS multispecies model."""
