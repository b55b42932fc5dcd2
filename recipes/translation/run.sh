#!/usr/bin/env bash
# Bilingual LSA: topics found in Chinese text adapt an English LM.
#   run.sh --data DIR [--exp exp/translation] [--stage 0] [--stop-stage 4]
# DIR holds parallel/ (docs/results.md).
set -euo pipefail
data= exp=exp/translation
. "$(dirname "$0")/../shared/stages.sh"
require data
step() { python "$recipes/shared/translation.py" "$1" --data "$data" --exp "$exp"; }

if stage 0 "hold out document pairs, and split the translation lists by document"; then
  step prepare
fi
if stage 1 "learn Chinese topics, and bootstrap the English ones"; then
  for order in 1 4; do
    rescore build "$exp/train.jsonl" --text-field en --unit word --order $order --methods companion \
      --parallel "$exp/train.jsonl" --parallel-fields zh,en --out "$exp/model$order"
  done
  rescore topics "$exp/model4" >"$exp/topics.txt"
fi
if stage 2 "English perplexity on the held-out pairs"; then
  step perplexity | tee "$exp/perplexity.md"
fi
if stage 3 "bootstrapping against training from flat"; then
  step convergence | tee "$exp/convergence.md"
fi
if stage 4 "rerank translations, tuned for BLEU"; then
  for method in static companion; do
    rescore tune "$exp/model4" "$exp/tune.jsonl" --ref "$exp/references" --companion "$exp/sources" \
      --groups "$exp/groups" --method $method --metric bleu --keep-all --out "$exp/$method.json"
    rescore run "$exp/model4" "$exp/test.jsonl" --companion "$exp/sources" --groups "$exp/groups" \
      --weights "$exp/$method.json" --out "$exp/$method"
  done
  rescore best "$exp/test.jsonl" >"$exp/first"
  for baseline in "$exp/first" "$exp/static/text"; do
    rescore score "$exp/references" "$exp/companion/text" --baseline "$baseline" --metric bleu --missing ignore
  done
fi
