"""The web page, served by a CAN client of its own."""
