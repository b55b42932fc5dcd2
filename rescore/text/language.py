"""How a model's text is brought to the form that its LM sees."""

from __future__ import annotations

from dataclasses import dataclass

from rescore.text.script import fold


@dataclass(frozen=True)
class Language:
    """`code` says in which language numbers are spelt; `auto` is Chinese or English, by the text."""

    code: str = "auto"
    keep_case: bool = False

    def fold(self, text: str) -> str:
        return fold(text, keep_case=self.keep_case)


AUTO = Language()
