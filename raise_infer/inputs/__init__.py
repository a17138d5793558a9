"""The door: text files, TOML entries and the notation for values. Knows nothing of physics or of sources."""
