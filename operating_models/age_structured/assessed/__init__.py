"""Conditioning an age-structured stock on an assessment's files."""
