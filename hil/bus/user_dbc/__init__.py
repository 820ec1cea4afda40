"""A device under test that speaks its own DBC."""
