"""What the frames mean. No I/O."""
