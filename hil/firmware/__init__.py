"""A device under test on the bus: its link, lock step with a host build, and the C kit."""
