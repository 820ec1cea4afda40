"""The circuit as a graph and as equations."""
