"""Reading the key runs of the SMS multispecies model."""
