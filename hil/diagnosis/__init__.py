"""Fitting the circuit to a trace: which part has failed, and what values the bench really has."""
