"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in value for value in values):
        raise click.BadParameter(f"write it as {option.metavar}")
    return dict(value.split("=", 1) for value in values)


def glossaries(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | list[Path] | None:
    """As the keyword `hotwords` takes them: in a list, a string would be a term."""
    if len(values) > 1:
        return list(map(Path, values))
    return values[0] if values else None


def file_option(name: str, text: str, **extra: Any) -> Decorator:
    return click.option(name, type=click.Path(), metavar="FILE", help=text, **extra)


model = click.argument("model", type=click.Path())
inputs = click.argument("inputs", nargs=-1, required=True, type=click.Path(), metavar="INPUT...")
encoding = click.option(
    "--encoding",
    metavar="NAME",
    help="Of files that are not Unicode, if it is unclear.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=pairs,
    help="Change a setting; see `rescore settings`.",
)
jobs = click.option("--jobs", type=click.IntRange(1, 1024), help="Worker processes.  [default: the cores, up to 8]")
workers = together(
    jobs,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."),
)
reading = together(
    file_option("--words", "vocab.json, tokens.txt or words.txt, for CTC scores and k2 and Kaldi lattices."),
    click.option("--blank", metavar="TOKEN", help="Of CTC scores, or its column.  [default: by its usual names]"),
    click.option(
        "--scores-field",
        metavar="NAME",
        help="The custom field with the CTC scores, if INPUT is lhotse cuts.  [default: the one that fits --words]",
    ),
    click.option(
        "--frame-shift",
        type=click.FloatRange(1e-4, 10),
        help="Seconds in a frame.  [default: as tuned, or 0.02 for CTC scores and 0.01 for Kaldi]",
    ),
    click.option(
        "--graph-scale",
        type=click.FloatRange(1e-6, 1e6),
        help="What the k2 graph was scaled by (--hlg-scale).  [default: as tuned, or 1]",
    ),
    click.option("--kaldi-nbest", is_flag=True, help="Ids end in a rank (-1, -2, ...), as from lattice-to-nbest."),
    file_option("--manifest", "The NeMo manifest of a beams file.  [default: manifest.json beside it]"),
    encoding,
)
group_by = click.option("--group-by", metavar="REGEX", help="Group by the first capture in the id.")
context = together(
    click.option(
        "--context",
        multiple=True,
        type=click.Path(),
        metavar="DOCS",
        help="Documents for this speech: text, PDF, Office, Markdown, HTML, LaTeX and others; or a folder.",
    ),
    click.option(
        "--threshold",
        type=click.FloatRange(0.01, 1),
        # Importing the default would slow --help, so a test compares the two.
        help="The probability from which a name is put in; higher is more cautious.  [default: 0.4]",
    ),
)
neural = click.option(
    "--neural",
    type=click.Path(),
    metavar="MODEL",
    help="Also judge by a pretrained LM: a GGUF file, or a Hugging Face folder or name. Needs the extra [neural].",
)
hotwords = together(
    file_option(
        "--hotwords",
        "Terms to favour, and rules that always apply (heard => meant): as text, CSV, or JSON lines by group. "
        "It may be given several times.",
        multiple=True,
        callback=glossaries,
    ),
    file_option("--lexicon", "Pronunciations, which come before the built-in ones."),
)
grouping = together(
    file_option("--cuts", "Group and order by a lhotse manifest of cuts or supervisions."),
    file_option("--segments", "Group and order by a Kaldi segments file."),
    file_option("--groups", "Group by a table like utt2spk."),
    group_by,
)
adapting = together(
    click.option(
        "--method",
        metavar="M",
        help="Comma list: static, cluster, lda, search, classifier, marginal, maxent, cache, ...",
    ),
    grouping,
    reading,
    file_option("--old-lm", "The first pass's ARPA LM, to separate from the graph scores."),
    click.option(
        "--first-pass-lm",
        type=click.Choice(["keep", "replace", "mix"]),
        help="Its weight stays, is 0, or is fitted (the default).",
    ),
    hotwords,
    file_option("--companion", "The same content in another language, by utterance or group id."),
    click.option("--causal", is_flag=True, help="Adapt to the speech so far only."),
    click.option(
        "--web", metavar="URL", help="Also search this SearXNG instance. Phrases of the transcript are sent to it."
    ),
    click.option(
        "--web-allow", multiple=True, metavar="HOST", help="Fetch pages from this host though it is not public."
    ),
    click.option("--web-cache", metavar="DIR", help="Where web answers and pages are kept."),
    settings,
)
force = click.option(
    "--force", is_flag=True, help="Replace files that rescore did not write. Inputs are never replaced."
)
keep_case = click.option("--keep-case", is_flag=True, help="Letter case tells words apart, as in Buckwalter Arabic.")
exact = click.option("--exact", is_flag=True, help="Count errors as written: case, punctuation, tags and digits too.")
scoring = together(
    exact,
    click.option("--supervised", is_flag=True, help="Adapt on the references: an upper bound, not a result."),
    file_option("--first-pass", "The decoder's own transcript, where the input does not show its choice."),
    keep_case,
    click.option(
        "--unit",
        type=click.Choice(["char", "word", "mixed"]),
        help="In which errors are counted.  [default: by the language]",
    ),
)
weights = file_option("--weights", "From `rescore tune`.")
