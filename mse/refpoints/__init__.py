"""The reference points of a study's stocks, at equilibrium and under noise."""
