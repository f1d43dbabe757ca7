"""Predation among age-structured stocks, as a study states it or as an SMS key run has it."""
