"""What the regulator and the failover both use to read a 12 V system."""
