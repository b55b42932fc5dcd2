"""What one would write in place of `run --method static`: kenlm_script.py LM LISTS WEIGHTS OUT"""

import gzip
import json
import math
import sys

import kenlm

model = kenlm.Model(sys.argv[1])
with open(sys.argv[3]) as file:
    weights = json.load(file)["weights"]


def total(hypothesis: dict) -> float:
    text = hypothesis["text"]
    lm = math.log(10) * model.score(" ".join(text))
    return weights["acoustic"] * hypothesis["score"] + weights["background"] * lm + weights["tokens"] * len(text)


with gzip.open(sys.argv[2], "rt", encoding="utf-8") as lists, open(sys.argv[4], "w", encoding="utf-8") as out:
    for record in map(json.loads, lists):
        print(record["id"], max(record["hyps"], key=total)["text"], file=out)
