"""A device under test in the place of the built-in controllers."""
