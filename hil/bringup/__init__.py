"""From a bag of parts to a working bench: wiring, diagnosis and calibration."""
