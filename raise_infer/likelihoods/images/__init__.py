"""The terms that compare images with the model."""
