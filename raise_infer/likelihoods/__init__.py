"""One small term for each observable. Terms add."""
