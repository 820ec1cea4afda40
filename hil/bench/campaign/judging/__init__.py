"""What counts as dangerous in a run, read from the twin."""
