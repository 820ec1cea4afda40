"""From a file to readings: containers, tables, CAN logs and their signals."""
