"""A campaign's findings, their root causes, and the files that hold them."""
