"""rescore export"""

from __future__ import annotations

from typing import Any

import click

from rescore.cli import options


def _mixture(given: dict[str, Any]) -> tuple[Any, Any]:
    import numpy as np

    from rescore.base.progress import log
    from rescore.export import mixture_of_files
    from rescore.formats.transcripts import read_sentences
    from rescore.lm.mixture import Mixture, fit_weights, probabilities
    from rescore.lm.ngrams import Ngrams
    from rescore.text.vocabulary import BOS

    paths, shares = zip(*given["mix"])
    if not 0 < sum(shares) < np.inf:
        raise click.BadParameter("the weights must be finite, and not all 0", param_hint="--mix")
    (models, vocabulary), weights = mixture_of_files(paths), np.array(shares) / sum(shares)
    if given["fit"]:
        stream = vocabulary.stream([text.replace("\t", " ") for text in read_sentences(given["fit"])])
        ngrams, rows = Ngrams.of_tokens(stream, given["order"])
        p = np.array([probabilities(model, ngrams)[rows[stream != BOS]] for model in models])
        weights = fit_weights(p, np.ones(p.shape[1]), weights, 0, steps=200)
        log.info("fitted weights: %s", ", ".join(f"{path} {weight:.4f}" for path, weight in zip(paths, weights)))
    return Mixture(models, weights), vocabulary


@click.command("export")
@click.argument("model", required=False, type=click.Path())
@click.argument("inputs", nargs=-1, type=click.Path(), metavar="[INPUT...]")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False), metavar="LM.arpa", help="Compressed if it ends in .gz."
)
@click.option("--utterance", metavar="ID", help="The utterance whose snippet's LM is wanted.  [default: the first]")
@click.option(
    "--mix",
    multiple=True,
    type=(click.Path(), click.FloatRange(0)),
    metavar="ARPA WEIGHT",
    help="Mix ARPA files; takes no MODEL.",
)
@options.file_option("--fit", "With --mix: fit the weights to this text by EM, starting from those given.")
@click.option("--order", type=click.IntRange(1), default=99, show_default=False, help="Leave out longer n-grams.")
@click.option("--upper", is_flag=True, help="Write words in upper case, to match a words.txt that is.")
@options.together(options.weights, options.adapting, options.force)
def command(**given: Any) -> None:
    """Write one normalised ARPA file: MODEL's background, a snippet's adapted LM (with INPUT), or a --mix."""
    from rescore.base.replacing import check_output
    from rescore.cli.assembly import prepare
    from rescore.export import flatten, snippet_lm
    from rescore.lm.arpa_writer import is_exported, write_arpa
    from rescore.lm.backoff import Backoff
    from rescore.model import open_model, verify

    if bool(given["mix"]) == bool(given["model"]):
        raise click.UsageError("give either MODEL or --mix")
    if given["mix"]:
        lm, vocabulary = _mixture(given)
    elif given["inputs"]:
        model, job, plan = prepare(given)
        verify(model)
        lm, vocabulary = snippet_lm(job, plan, given["utterance"] or next(iter(job.intake.spool))), model.vocabulary
    else:
        verify(model := open_model(given["model"]))
        lm, vocabulary = model.background, model.vocabulary
    check_output(given["out"], is_exported, given["force"])
    words = [word.upper() if given["upper"] and k > 2 else word for k, word in enumerate(vocabulary.words)]
    write_arpa(
        given["out"],
        lm.truncated(given["order"]) if isinstance(lm, Backoff) else flatten(lm, len(words), given["order"]),
        words,
    )
