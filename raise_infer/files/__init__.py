"""Writing files safely: whole or not at all, by one process at a time, and with checksums."""
