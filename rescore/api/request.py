"""The arguments of a call that reads speech, checked and typed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from rescore.api.arguments import Inputs, Paths, checked
from rescore.base.errors import PathLike
from rescore.base.settings import Setting, Settings
from rescore.formats.tables.keyed import Table
from rescore.language.glossary import Hotwords


@dataclass(frozen=True)
class Request:
    """Each field is a keyword of `rescore.run`, which describes it. A call that lacks one leaves it at its default."""

    model: PathLike = ""
    inputs: Inputs = ()
    weights: Any = None
    ref: Table | None = None
    out: PathLike | None = None  # so that it is not read as a part of the context
    nbest: int = 0
    lattices: bool = False
    skip_bad: bool = False
    method: str | Sequence[str] | None = None
    scorers: Mapping[str, Any] | None = None

    group_by: str | None = None
    groups: Table | None = None
    cuts: PathLike | None = None
    segments: PathLike | None = None

    words: Any = None
    blank: str | int | None = None
    frame_shift: float | None = None
    graph_scale: float | None = None
    kaldi_nbest: bool = False
    manifest: PathLike | None = None
    old_lm: PathLike | None = None
    first_pass: Table | None = None

    context: Paths = ()
    hotwords: Hotwords | None = None
    lexicon: PathLike | None = None
    neural: PathLike | None = None
    companion: Table | None = None
    supervised: bool = False

    unit: str | None = None
    keep_case: bool = False
    exact: bool = False

    settings: Settings = field(default_factory=dict)
    # These stand for settings; see `Setting.flag`.
    first_pass_lm: str | None = None
    threshold: float | None = None
    causal: bool = False
    web: str | None = None
    web_allow: Sequence[str] = ()
    web_cache: PathLike | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """From a call's keywords. Any others, such as the number of jobs, are checked and left to the call."""
        values = checked(arguments)
        if not isinstance(values.get("web_allow", ""), str):
            values["web_allow"] = ",".join(values["web_allow"] or ())
        if values.get("web_cache"):
            values["web_cache"] = str(Path(values["web_cache"]).resolve())
        return cls(**{own.name: values[own.name] for own in fields(cls) if own.name in values})

    def chosen_settings(self, known: Mapping[str, Setting]) -> Settings:
        """What the user has set, by flag or by name."""
        by_flag = {name: getattr(self, setting.flag) for name, setting in known.items() if setting.flag}
        return {**{name: value for name, value in by_flag.items() if value}, **self.settings}
