"""What a method may know about the call that it serves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from rescore.base.settings import Settings
from rescore.methods.glossary import Glossary
from rescore.neural.files import NeuralModel

BACKGROUND = "background"  # the feature for the background LM's log probability, and its name in the mixture
ADAPTED = "adapted"  # the feature for the mixture's gain over it
# A user's scorer cannot have a dot in its name, and so may well be called `spelling`.
SPELLING = "unknown.spelling"  # the feature for the letters of words that the LM lacks
LETTERS = "words.letters"  # the feature for all words' letters, under a bigram that stands for the recogniser's own LM
SURE = "sure"  # the feature that stands for all the methods' in a list that is settled without them
STATIC = "static"  # the name for rescoring without a method


@dataclass(frozen=True)
class Options:
    """A method has these as `self.options`. They are a part of the plan."""

    settings: Settings = field(default_factory=dict)
    glossary: Glossary = field(default_factory=Glossary)  # --hotwords and --lexicon
    neural: NeuralModel | None = None
    has_companions: bool = False
    has_context: bool = False
    overview: tuple[str, ...] = ()  # first-pass texts from all over the input, as many as that setting says
    is_tuning: bool = False
    weights_file: str = ""  # how a message names the tuned weights; empty if there are none
    tuned_neural: Mapping[str, str] = field(default_factory=dict)  # the name and id of the LM that they were tuned with
    # What the plan has concluded from the input and the weights.
    fitted_proposers: tuple[str, ...] = ()  # those whose candidates were met in tuning, so that their cost is known
    trusts_lm: bool = False  # whether, untuned, the input shows that the LM knows the speech
    favours_long_words: bool = False  # as a weight for `words.letters` does
    has_searched_for_terms: bool = False  # whether our own search has tried the terms on the acoustic scores

    @property
    def is_tuned(self) -> bool:
        return bool(self.weights_file)

    @property
    def has_terms(self) -> bool:
        """Whether the user has said which words to expect."""
        return self.has_context or self.glossary.has_hotwords
