"""Sharing blocks of replicates among local cores or a cluster."""
