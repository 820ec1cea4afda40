"""Whether a rig's sensors and pins can be built."""
