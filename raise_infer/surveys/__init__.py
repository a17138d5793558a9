"""Many sources: templates, scheduling, resuming, and the table of results."""
