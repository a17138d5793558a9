"""A library of models that a whole survey shares: the second supply of draws, beside a source's own proposal."""
