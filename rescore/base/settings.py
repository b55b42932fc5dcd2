"""Named options, which `--set name=value` changes."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rescore.base.errors import bad_input
from rescore.base.progress import log

Settings = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """One named option. Its type is that of its default."""

    default: Any
    help: str
    choices: tuple[str, ...] = ()
    least: float = 0
    most: float = float("inf")
    per_run: bool = False  # if it reaches the network, names a path or lifts a check: no file may set it
    flag: str = ""  # the keyword that also sets it
    quick: Any = None  # its value under the setting `quick`
    for_words: Any = None  # its default with a model of words in an alphabet, whose speech stays longer on a topic
    before: Any = None  # its value with a weights file that is older than the setting, and was tuned that way
    is_retired: bool = False  # it is still accepted, and does nothing

    def on_words(self) -> Setting:
        """As it is for a model of words. Its value under `quick` keeps its ratio to the default."""
        if self.for_words is None:
            return self
        return replace(self, default=self.for_words, quick=self.quick and self.quick * self.for_words // self.default)

    def parse(self, name: str, value: Any) -> Any:
        kind = type(self.default)
        text = str(value)
        if kind is str and (not self.choices or text in self.choices):
            return text
        if kind is bool and text.lower() in ("true", "false"):
            return text.lower() == "true"
        if kind in (int, float):
            try:
                if self.least <= kind(text) <= min(self.most, 1e15):
                    return kind(text)
            except ValueError:
                pass
        number = f"{'a whole' if kind is int else 'a'} number from {self.least:g}"
        number += f" to {self.most:g}" if self.most < float("inf") else " up"
        allowed = {str: " or ".join(self.choices), bool: "true or false"}.get(kind, number)
        raise bad_input(f"the setting {name}", f"cannot be {text!r}", f"give {allowed}")


def retired(default: Any) -> Setting:
    """For a released setting whose feature has gone. `default` is the value that had it off."""
    return Setting(default, "", is_retired=True)


def resolve(known: Mapping[str, Setting], given: Mapping[str, Any]) -> Settings:
    """Every known setting's value: as given, once checked, or else its default."""
    settings = {name: setting.default for name, setting in known.items() if not setting.is_retired}
    for name, value in given.items():
        if name not in known:
            similar = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {similar[0]}? " if similar else ""
            raise bad_input(
                f"the setting {name}", "does not exist for this command", hint + "`rescore settings` lists all"
            )
        parsed = known[name].parse(name, value)
        if not known[name].is_retired:
            settings[name] = parsed
        elif parsed != known[name].default:
            log.warning("the setting %s gained nothing, and no longer has any effect", name)
    return settings
