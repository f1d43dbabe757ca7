"""The closed loop: one simulated year of observing, advising and fishing, repeated."""
