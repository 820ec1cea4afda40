"""A bench for vehicle power control."""
