"""What adaptation adds to the static weights of CTC scores and of lattices, before any tuning.

The static weights stay as they are, so that the gain over them is adaptation's own. What is added lies between two sets
of numbers, as the LM fits the speech well or badly. recipes/adaptation fits them all.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Traits
from rescore.methods.options import ADAPTED, BACKGROUND, UNIGRAM_GAIN
from rescore.methods.registry import playing
from rescore.methods.roles import Adapter

Table = Mapping[str, tuple[float, float]]  # by feature: with text that is like the speech, and with unrelated text

FOR_FRAMES: Table = {
    ADAPTED: (0.28, 0.28),
    UNIGRAM_GAIN: (1.5, 0.3),
    "tokens": (-0.6, -0.6),
    "phonetic.added": (-3.0, -3.0),
    "phonetic.phones": (-1.0, -1.0),
    "phonetic.letters": (1.1, 1.1),
    "phonetic.doubt": (0.0, 0.0),
    "phonetic.frames": (0.3, 0.3),
    "phonetic.unspaced": (0.2, 0.2),
    "phonetic.support": (1.0, 1.0),
}
FOR_LATTICES: Table = {
    ADAPTED: (0.5, 0.5),
    UNIGRAM_GAIN: (1.0, 0.5),
    "tokens": (-0.5, 0.0),
    "unknown": (0.0, 0.0),
    "phonetic.added": (-4.0, -6.0),
    "phonetic.phones": (-2.0, -2.0),
    "phonetic.letters": (0.0, 0.0),
    "phonetic.doubt": (2.0, 2.0),
    "phonetic.support": (1.0, 1.0),
}
_LIKE_AN_LM = ADAPTED, UNIGRAM_GAIN, "tokens", "unknown"  # their numbers are multiples of the LMs' weight
_LIKE_FRAMES = "phonetic.frames", "phonetic.unspaced"  # and theirs of the acoustic scores' weight


def table_for(traits: Traits) -> Table:
    return FOR_FRAMES if traits.has_frames else FOR_LATTICES


def added_weights(table: Table, static: Weights, fit: float, methods: Sequence[str]) -> dict[str, float]:
    """What to add to the `static` weights for these methods. `fit`, from 0 to 1, is how well the LM fits the speech."""
    scales = dict.fromkeys(_LIKE_AN_LM, static.get(BACKGROUND, 0.0) + static.get("lm", 0.0))
    scales.update(dict.fromkeys(_LIKE_FRAMES, static.get("acoustic", 0.0)))
    is_adapting = bool(playing(Adapter, methods))
    return {
        name: scales.get(name, 1.0) * (fit * related + (1 - fit) * unrelated)
        for name, (related, unrelated) in table.items()
        if (is_adapting if name in _LIKE_AN_LM else name.partition(".")[0] in methods)
    }
