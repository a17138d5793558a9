"""Physics: gas, dynamics, particles, emission and images. Knows nothing of data."""
