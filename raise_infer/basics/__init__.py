"""What every other folder builds on: the array type, constants, warnings, and the wall around public classes."""
