"""Drivers for the ADCs, outputs and inputs."""
