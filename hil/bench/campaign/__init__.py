"""Campaigns: every fault at every phase of a rig's work, judged by the twin's truth."""
