"""The environments, and the compiled dynamics that they share."""
