"""Precharge and weld verdicts from recorded logs."""
