"""The models that may take a tree of shared prefixes, and what the tree must know of each.

The tree brings its own positions, mask and output layer, and a model that differs in any of these scores wrongly
without a sign. So this is a list of what is proven: tests/neural/test_architectures.py holds each entry to a plain
forward pass.
"""

from __future__ import annotations

from typing import Any, NamedTuple

_LONGEST = 1024  # tokens of history, whatever the model allows; set by hand, to bound the cost of attention
_NAMES_OF_THE_LIMIT = ("max_position_embeddings", "max_seq_len", "max_target_positions")


class Architecture(NamedTuple):
    """Which settings its code heeds. A config.json may have others, left over from the model that it was made from."""

    slides: bool = False  # attention goes back no further than `sliding_window`
    by_layer: bool = False  # but only in the layers that `layer_types` names
    caps_logits: bool = False  # at `final_logit_softcapping`


PROVEN = {
    "falcon": Architecture(),
    "gemma": Architecture(),
    "gemma2": Architecture(slides=True, by_layer=True, caps_logits=True),
    "gemma3": Architecture(slides=True, by_layer=True),  # the sizes that also take pictures
    "gemma3_text": Architecture(slides=True, by_layer=True, caps_logits=True),
    "gpt2": Architecture(),
    "gpt_bigcode": Architecture(),
    "gpt_neox": Architecture(),
    "gptj": Architecture(),
    "llama": Architecture(),
    "mistral": Architecture(slides=True),
    "mixtral": Architecture(slides=True),
    "olmo": Architecture(),
    "olmo2": Architecture(),
    "opt": Architecture(),
    "phi": Architecture(),
    "phi3": Architecture(slides=True),
    "qwen2": Architecture(slides=True, by_layer=True),
    "qwen3": Architecture(slides=True, by_layer=True),
    "qwen3_moe": Architecture(slides=True),
    "smollm3": Architecture(slides=True, by_layer=True),
    "stablelm": Architecture(),
    "starcoder2": Architecture(slides=True),
}
PROVEN_ROPE_TYPES = ("default", "linear", "dynamic", "llama3", "yarn", "longrope")


def longest_text(config: Any) -> int:
    """The tokens that the model is given at once."""
    limits = [getattr(config.get_text_config(), name, None) for name in _NAMES_OF_THE_LIMIT]
    return min([_LONGEST, *(limit for limit in limits if limit and limit > 0)])  # some write -1 for no limit


def _rope_settings(config: Any) -> list[dict[str, Any]]:
    """transformers 5 has renamed them, and may have a set for each type of layer."""
    settings = getattr(config, "rope_parameters", None) or getattr(config, "rope_scaling", None) or {}
    return [own for own in settings.values() if isinstance(own, dict)] or [settings]


def _rotates_alike_at_any_length(config: Any, rope: dict[str, Any]) -> bool:
    """Else a prefix's states depend on the length of the text that it begins, and cannot be shared."""
    rope_type = rope.get("rope_type", rope.get("type", "default"))
    if rope_type != "longrope":
        return rope_type in PROVEN_ROPE_TYPES  # "dynamic" changes only beyond the longest text
    name = "original_max_position_embeddings"
    switches_at = rope.get(name) or getattr(config, name, None) or config.max_position_embeddings
    return bool(switches_at >= longest_text(config))


def proven_architecture(config: Any) -> Architecture | None:
    """None for a model that must get each text alone."""
    text_config = config.get_text_config()
    if config.model_type not in PROVEN or getattr(text_config, "alibi", False):
        return None
    if not all(_rotates_alike_at_any_length(text_config, rope) for rope in _rope_settings(text_config)):
        return None
    return PROVEN[config.model_type]
