"""The trace: its columns, and its file."""
