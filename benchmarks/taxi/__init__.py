"""The taxi experiment: trips, zones, and Algorithm 1."""
