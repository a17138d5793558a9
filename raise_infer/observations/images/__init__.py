"""FITS images: reading them, finding the source, and summing it in slices."""
