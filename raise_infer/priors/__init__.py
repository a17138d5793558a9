"""The parameters and their distributions."""
