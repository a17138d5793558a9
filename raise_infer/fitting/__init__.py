"""One source, as users meet it: `fit` and its `Result`."""
