"""The classical estimates of a field and an age, which owe nothing to the dynamical model."""
