"""The tables of a rig file."""
