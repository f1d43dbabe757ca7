"""The reference points of a study's stocks, both deterministic and stochastic."""
