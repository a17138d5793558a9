"""Samples, diagnostics and storage."""
