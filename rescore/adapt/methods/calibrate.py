"""Trusting the first pass by degrees: less where it was unsure, and less than linearly far down its list."""

from __future__ import annotations

import numpy as np

from rescore.adapt.combination import BACKGROUND
from rescore.adapt.method import Drawn, Method


class Calibrate(Method):
    name = "calibrate"

    def sentence_features(self, drawn: Drawn) -> dict[str, np.ndarray]:
        # An end-to-end recogniser's score is a log probability, so the further from 0, the less sure it was.
        doubt = np.log(0.3 + abs(drawn.listed.scores[0]))
        return {
            "calibrate.root": -np.sqrt(1 + drawn.behind),
            "calibrate.first_pass": -doubt * drawn.behind,
            "calibrate.background": doubt * drawn.features[BACKGROUND],
        }
