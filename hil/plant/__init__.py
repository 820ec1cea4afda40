"""The circuit in time. The twin runs on it, and the sequencer takes its limits from it."""
