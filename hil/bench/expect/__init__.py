"""Conditions on a trace, and watching for them."""
