# Sourced by the recipes that take --neural.

# with_neural TUNE TEST FOLDER GROUPING...: the neural LM on top of the default method, and then alone on the
# recogniser's lists. FOLDER holds tune.text and test.text.
with_neural() {
  local tune=$1 test=$2 references=$3
  shift 3
  rescore tune "$exp/model" "$tune" --ref "$references/tune.text" "$@" --neural "$neural" --out "$exp/neural.json"
  rescore run "$exp/model" "$test" --ref "$references/test.text" "$@" --neural "$neural" \
    --weights "$exp/neural.json" --out "$exp/neural"
  python "$recipes/shared/neural_alone.py" "$exp/model" "$neural" "$tune" "$references/tune.text" "$test" \
    >"$exp/neural-alone.text"
  rescore score "$references/test.text" "$exp/neural/text" --baseline "$exp/neural-alone.text" "$@"
}
