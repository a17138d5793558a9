"""From priors and terms to weighted draws: the posterior, its coordinates, and weighing the hypotheses."""
