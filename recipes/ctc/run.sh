#!/usr/bin/env bash
# From audio to WER with a public CTC model: our own search and, where k2 is installed, k2's lattices too.
#   run.sh --audio DIR --docs DOCS [--model facebook/wav2vec2-base-960h] [--unit word] [--neural NAME]
#          [--k2-python python] [--exp exp/ctc] [--stage 0] [--stop-stage 6]
# DIR holds the audio in test/, and its references in test.text, as lines of a file's stem and its words.
# With tune/ and tune.text there too, weights are also fitted. Files share a context if they share a subfolder, or else
# their names up to the last dash. It needs the extra [recipes]; --k2-python may name another Python, with [k2].
set -euo pipefail
audio= docs= model=facebook/wav2vec2-base-960h unit=word neural= k2_python=python exp=exp/ctc
. "$(dirname "$0")/../shared/stages.sh"
require audio docs
scripts=$recipes/ctc/local
parts=(test)
[[ -d $audio/tune ]] && parts+=(tune)

# rescore_all NAME SUFFIX WORDS OPTION...: $exp/$part.SUFFIX, untuned and tuned, into $exp/out/NAME-*.
rescore_all() {
  local name=$1 suffix=$2 words=$3
  shift 3
  local test=("$exp/model" "$exp/test.$suffix" --words "$words" --cuts "$exp/test.jsonl.gz" --ref "$audio/test.text" "$@")
  rescore run "${test[@]}" --out "$exp/out/$name-untuned"
  if [[ -d $audio/tune ]]; then
    rescore tune "$exp/model" "$exp/tune.$suffix" --words "$words" --cuts "$exp/tune.jsonl.gz" --ref "$audio/tune.text" \
      "$@" --out "$exp/$name.json"
    rescore run "${test[@]}" --weights "$exp/$name.json" --out "$exp/out/$name-tuned"
  fi
}

if stage 0 "lhotse manifests"; then
  for part in "${parts[@]}"; do
    python "$scripts/prepare_manifests.py" "$audio/$part" "$audio/$part.text" "$exp/$part.jsonl.gz"
  done
fi
if stage 1 "the model's scores"; then
  for part in "${parts[@]}"; do
    python "$scripts/compute_scores.py" "$model" "$exp/$part.jsonl.gz" "$exp/$part.npz" "$exp/vocab.json"
  done
fi
if stage 2 "build the model of the documents"; then
  rescore build "$docs" --unit "$unit" --out "$exp/model"
fi
if stage 3 "our own search"; then
  rescore_all scores npz "$exp/vocab.json"
  if [[ $neural ]]; then
    rescore_all scores-neural npz "$exp/vocab.json" --neural "$neural"
  fi
fi
if ! "$k2_python" -c "import k2, kaldilm" 2>/dev/null; then
  echo "$0: $k2_python has no k2 or no kaldilm, so stages 4 and 5 are left out; see --k2-python" >&2
else
  if stage 4 "k2's lattices: of an HLG with a pruned trigram of the documents, and of the bare CTC topology"; then
    rescore build "$docs" --unit word --order 3 --prune 0,4,12 --methods static --out "$exp/trigram"
    rescore export "$exp/trigram" --out "$exp/trigram.arpa"
    "$k2_python" "$scripts/compile_graphs.py" "$exp/trigram.arpa" "$exp/vocab.json" "$exp/lang"
    for part in "${parts[@]}"; do
      "$k2_python" "$scripts/decode.py" "$exp/lang/HLG.pt" "$exp/$part.npz" "$exp/$part.hlg"
      "$k2_python" "$scripts/decode.py" "$exp/lang/H.pt" "$exp/$part.npz" "$exp/$part.topology"
    done
  fi
  if stage 5 "rescore those"; then
    rescore_all hlg hlg "$exp/lang/words.txt"
    rescore_all topology topology "$exp/vocab.json"
  fi
fi
if stage 6 "the table"; then
  python "$scripts/table.py" "$audio/test.text" "$exp/out" | tee "$exp/results.md"
fi
