"""Progress bars, and results in notebooks."""
