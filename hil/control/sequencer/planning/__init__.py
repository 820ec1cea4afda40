"""What the sequencer does on a given circuit, worked out before it runs."""
