#!/usr/bin/env bash
# AISHELL-1: 10-best lists of an ESPnet conformer, rescored with THUCNews.
#   run.sh --data DIR [--neural PATH] [--exp exp/aishell] [--stage 0] [--stop-stage 2]
# DIR holds aishell1/ and thucnews/ (docs/results.md). Stage 3 writes the ablation table.
set -euo pipefail
data= neural= exp=exp/aishell stop_stage=2
. "$(dirname "$0")/../shared/stages.sh"
. "$recipes/shared/neural.sh"
require data
lists=$data/aishell1

if stage 0 "build the model"; then
  rescore build "$data/thucnews" --unit char --transcripts "$lists/transcripts.text" --out "$exp/model"
fi
if stage 1 "fit weights on tune"; then
  rescore tune "$exp/model" "$lists/tune.nbest.jsonl.gz" --ref "$lists/tune.text" --groups "$lists/utt2spk" \
    --out "$exp/weights.json"
fi
if stage 2 "rescore test"; then
  rescore run "$exp/model" "$lists/test.nbest.jsonl.gz" --weights "$exp/weights.json" --ref "$lists/test.text" \
    --groups "$lists/utt2spk" --out "$exp/test"
fi
if [[ $neural ]] && stage 2 "the same with a neural LM"; then
  with_neural "$lists/tune.nbest.jsonl.gz" "$lists/test.nbest.jsonl.gz" "$lists" --groups "$lists/utt2spk"
fi
if stage 3 "ablation table"; then
  python "$recipes/shared/tables.py" ablation --data "$data" --aishell "$exp" | tee "$exp/ablation.md"
fi
