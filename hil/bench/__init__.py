"""Scenarios, the Python client, the pytest plugin, reports and campaigns."""
