"""A tokeniser from a GGUF file's vocabulary."""

from __future__ import annotations

from tokenizers import Regex, Tokenizer, models, normalizers, pre_tokenizers

from rescore.base.errors import bad_input, excerpt
from rescore.neural.gguf_file import GGUFFile

_TEXT_TYPES = (1, 4)  # normal and user-defined tokens; the others are control tokens and bytes
_SPACE = "\u2581"


def _words_pattern(digits: str) -> Regex:
    """How Llama 3 and Qwen cut text before they merge. They differ in how many digits stay together."""
    words = r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+"
    marks = r" ?[^\s\p{L}\p{N}]+[\r\n]*"
    spaces = r"\s*[\r\n]+|\s+(?!\S)|\s+"
    return Regex("|".join([words, digits, marks, spaces]))


def _sentencepiece(file: GGUFFile) -> Tokenizer:
    """The file has scores, not merges: of two neighbours, those that make the best-scored token merge first."""
    tokens = file["tokenizer.ggml.tokens"]
    scores = file["tokenizer.ggml.scores"]
    kinds = file["tokenizer.ggml.token_type"]
    ids = {token: k for k, token in enumerate(tokens)}
    ranked = sorted(range(len(tokens)), key=scores.__getitem__, reverse=True)
    merges = [
        (token[:cut], token[cut:])
        for token in (tokens[k] for k in ranked if kinds[k] in _TEXT_TYPES)
        for cut in range(1, len(token))
        if token[:cut] in ids and token[cut:] in ids
    ]
    unknown = tokens[file.metadata.get("tokenizer.ggml.unknown_token_id", 0)]
    tokeniser = Tokenizer(models.BPE(ids, merges, unk_token=unknown, byte_fallback=True))
    tokeniser.normalizer = normalizers.Replace(" ", _SPACE)
    return tokeniser


def _byte_level(file: GGUFFile) -> Tokenizer:
    ids = {token: k for k, token in enumerate(file["tokenizer.ggml.tokens"])}
    merges = [tuple(merge.split(" ")) for merge in file["tokenizer.ggml.merges"]]
    family = file.metadata.get("tokenizer.ggml.pre", "default")
    cutters: dict[str, list[pre_tokenizers.PreTokenizer]] = {
        "default": [],
        "gpt-2": [],
        "smollm": [pre_tokenizers.Digits(individual_digits=True)],
        "llama-bpe": [pre_tokenizers.Split(_words_pattern(r"\p{N}{1,3}"), "isolated")],
        "qwen2": [pre_tokenizers.Split(_words_pattern(r"\p{N}"), "isolated")],
    }
    if family not in cutters:
        raise bad_input(file.path, f"its pre-tokeniser {excerpt(family)} is unknown", "give its Hugging Face folder")
    to_bytes = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=family not in ("llama-bpe", "qwen2"))
    tokeniser = Tokenizer(models.BPE(ids, merges, ignore_merges=family == "llama-bpe"))
    tokeniser.pre_tokenizer = pre_tokenizers.Sequence([*cutters[family], to_bytes])
    return tokeniser


def gguf_tokeniser(file: GGUFFile) -> Tokenizer:
    kind = file["tokenizer.ggml.model"]
    if kind not in ("llama", "gpt2"):
        raise bad_input(file.path, f"its tokeniser {excerpt(kind)} is unknown", "give its Hugging Face folder")
    return _sentencepiece(file) if kind == "llama" else _byte_level(file)
