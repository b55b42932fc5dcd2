"""Trusting the first pass by degrees: less where it was unsure, and less than linearly far down its list."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.lattice.nbest import NBest
from rescore.methods.options import BACKGROUND
from rescore.methods.roles import Scorer


class Calibrate(Scorer):
    name = "calibrate"
    default = "always"

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        # An end-to-end recogniser's score is a log probability, so the further from 0, the less sure it was.
        best_scores = np.array([nbest.first_pass.scores[0] for nbest in lists])
        doubt = np.repeat(np.log(0.3 + abs(best_scores)), list(map(len, lists)))  # 0.3, set by hand, floors the log
        deficit = np.concatenate([nbest.deficit for nbest in lists])
        background = np.concatenate([nbest.features[BACKGROUND] for nbest in lists])
        return {
            "calibrate.root": -np.sqrt(1 + deficit),
            "calibrate.first_pass": -doubt * deficit,
            "calibrate.background": doubt * background,
        }
