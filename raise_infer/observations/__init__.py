"""What was seen: measurements, source files and images. Knows nothing of physics."""
