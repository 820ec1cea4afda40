"""The simulated circuit, and models of the chips that the drivers talk to."""
