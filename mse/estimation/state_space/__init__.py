"""A state-space assessment model with the structure of SAM (Nielsen and Berg 2014)."""
