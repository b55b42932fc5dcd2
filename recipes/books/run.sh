#!/usr/bin/env bash
# Books read aloud: 10-best lists of a weak recogniser, and a collection that holds most of the books.
#   run.sh --data DIR [--neural PATH] [--exp exp/books] [--stage 0] [--stop-stage 2]
# DIR holds books/ (docs/results.md).
set -euo pipefail
data= neural= exp=exp/books
. "$(dirname "$0")/../shared/stages.sh"
. "$recipes/shared/neural.sh"
require data
books=$data/books

if stage 0 "build the model"; then
  rescore build "$books/docs.jsonl.xz" --unit word --methods search --out "$exp/model"
fi
if stage 1 "fit weights on tune"; then
  rescore tune "$exp/model" "$books/tune.nbest.jsonl.gz" --ref "$books/tune.text" --group-by '(.*)-' \
    --out "$exp/weights.json"
fi
if stage 2 "rescore test"; then
  rescore run "$exp/model" "$books/test.nbest.jsonl.gz" --weights "$exp/weights.json" --ref "$books/test.text" \
    --group-by '(.*)-' --out "$exp/test"
fi
if [[ $neural ]] && stage 2 "the same with a neural LM"; then
  with_neural "$books/tune.nbest.jsonl.gz" "$books/test.nbest.jsonl.gz" "$books" --group-by '(.*)-'
fi
