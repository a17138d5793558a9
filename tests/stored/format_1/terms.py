"""The user's terms of the stored fits. Format 1 hashed their source, so not a character of them may change."""

import numpy as np


class Pressure:
    def __init__(self, pascals):
        self.pascals = pascals

    def residuals(self, prediction):
        return np.log(self.pascals / prediction.pressure.value) / 0.3

    def log_likelihood(self, prediction):
        return -0.5 * self.residuals(prediction) ** 2
