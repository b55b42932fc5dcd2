#!/usr/bin/env bash
# Every method of the papers on one table, then perplexity under each paper's own protocol.
#   run.sh --data DIR [--exp exp] [--stage 0] [--stop-stage 3]
# DIR holds aishell1/, thucnews/, librispeech/, gutenberg/ and switchboard/ (docs/results.md).
set -euo pipefail
data= exp=exp
. "$(dirname "$0")/../shared/stages.sh"
require data
mkdir -p "$exp"

if stage 0 "the models, and the default method's results"; then
  "$recipes/aishell/run.sh" --data "$data" --exp "$exp/aishell"
  "$recipes/librispeech/run.sh" --data "$data" --exp "$exp/librispeech" --stop-stage 2
fi
if stage 1 "each method on AISHELL-1 and LibriSpeech"; then
  python "$recipes/shared/tables.py" methods --data "$data" --aishell "$exp/aishell" --librispeech "$exp/librispeech" |
    tee "$exp/methods.md"
fi
if stage 2 "clusters, LDA and marginals on held-out THUCNews articles"; then
  python "$recipes/shared/protocols.py" thucnews --data "$data" --exp "$exp/thucnews" | tee "$exp/thucnews.md"
fi
if stage 3 "maximum entropy on Switchboard"; then
  python "$recipes/shared/protocols.py" switchboard --data "$data" --exp "$exp/switchboard" | tee "$exp/switchboard.md"
fi
