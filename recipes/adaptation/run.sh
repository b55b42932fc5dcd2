#!/usr/bin/env bash
# What adaptation gains over static rescoring, on CTC scores, lattices and n-best lists, with related and unrelated text.
#   run.sh --data DIR [--neural MODEL] [--k2-python python] [--exp exp/adaptation] [--stage 0] [--stop-stage 3]
# DIR is laid out as in docs/results.md. It needs the extra [recipes]; --k2-python may name another Python, with [k2].
# Stage 3 needs the peers that `make benchmark` installs. With --stop-stage 4, the shipped weights are fitted again.
set -euo pipefail
data= neural= k2_python=python exp=exp/adaptation stop_stage=3
. "$(dirname "$0")/../shared/stages.sh"
require data
export PYTHONPATH=$recipes/..${PYTHONPATH:+:$PYTHONPATH}
pile=("$data"/{wikipedia,books,earnings21}/docs.jsonl.xz "$data/calls/other-quarters.jsonl.xz")

if stage 0 "build the models"; then
  rescore build "${pile[@]}" --unit word --methods cluster,lda,search --out "$exp/pile"
  rescore build "$data/books/docs.jsonl.xz" --unit word --methods search --out "$exp/books"
  rescore build "$data/earnings21/docs.jsonl.xz" --unit word --methods search --out "$exp/earnings21"
  rescore build "$data/gutenberg" --unit word --methods search --out "$exp/gutenberg"
  rescore build "$data/thucnews" --unit char --transcripts "$data/aishell1/transcripts.text" --out "$exp/thucnews"
fi
if ! "$k2_python" -c "import k2, kaldilm" 2>/dev/null; then
  echo "$0: $k2_python has no k2 or no kaldilm, so stage 1 is left out; see --k2-python" >&2
elif stage 1 "k2's lattices of an HLG with a pruned trigram of the mixed collection"; then
  rescore build "${pile[@]}" --unit word --order 3 --prune 0,4,12 --methods static --out "$exp/trigram"
  rescore export "$exp/trigram" --out "$exp/trigram.arpa"
  "$k2_python" "$recipes/ctc/local/compile_graphs.py" "$exp/trigram.arpa" "$data/speech/vocab.json" "$exp/lang"
  for speech in wikipedia calls speech; do
    for part in tune test; do
      "$k2_python" "$recipes/ctc/local/decode.py" "$exp/lang/HLG.pt" "$data/$speech/$part.ctc.npz" "$exp/$speech-$part.hlg"
    done
  done
fi
if stage 2 "the tables"; then
  python -m recipes.adaptation.table --data "$data" --exp "$exp" ${neural:+--neural "$neural"} | tee "$exp/results.md"
  python -m recipes.adaptation.text --data "$data" --exp "$exp" | tee -a "$exp/results.md"
fi
if stage 3 "the time, beside pyctcdecode's"; then
  python -m benchmarks.run --data "$data" ctc | tee -a "$exp/results.md"
fi
if stage 4 "fit the untuned weights and the confidences"; then
  for kind in frames lattices lists; do
    python -m recipes.adaptation.fit --data "$data" --exp "$exp" "$kind"
  done
  for kind in frames other; do
    python -m recipes.adaptation.confidences --data "$data" --exp "$exp" "$kind"
  done
fi
