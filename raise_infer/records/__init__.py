"""What is kept of a fit: its summary and warnings, its files, and the folders that hold them."""
