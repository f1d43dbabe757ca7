"""Fleets that catch one or more age-structured stocks, under effort limits and quotas."""
