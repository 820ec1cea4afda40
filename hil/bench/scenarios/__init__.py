"""Scenario files: finding, reading and running them."""
