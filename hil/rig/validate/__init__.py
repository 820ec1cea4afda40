"""Mistakes that lie between the tables of a rig file."""
