"""A transformers model from a GGUF file's metadata and tensors."""

from __future__ import annotations

import re
from typing import Any

import torch
import transformers

from rescore.base.errors import bad_input, excerpt
from rescore.neural.gguf_file import GGUFFile

_MODEL_TYPES = {"llama": "llama", "qwen2": "qwen2", "qwen3": "qwen3", "gemma3": "gemma3_text"}
_USE_THE_FOLDER = "give the model's Hugging Face folder instead"
_ROPE_DIVISORS = "rope_freqs.weight"  # Llama 3's scaling of the rotary frequencies
_MODULES = {
    "token_embd": "model.embed_tokens",
    "output_norm": "model.norm",
    "output": "lm_head",
    "attn_norm": "input_layernorm",
    "attn_q": "self_attn.q_proj",
    "attn_k": "self_attn.k_proj",
    "attn_v": "self_attn.v_proj",
    "attn_q_norm": "self_attn.q_norm",
    "attn_k_norm": "self_attn.k_norm",
    "attn_output": "self_attn.o_proj",
    "ffn_norm": "post_attention_layernorm",
    "ffn_gate": "mlp.gate_proj",
    "ffn_up": "mlp.up_proj",
    "ffn_down": "mlp.down_proj",
}
_GEMMA_MODULES = {
    **_MODULES,
    "post_attention_norm": "post_attention_layernorm",
    "ffn_norm": "pre_feedforward_layernorm",
    "post_ffw_norm": "post_feedforward_layernorm",
}
_LAYERS_OF_GEMMA_27B = 62  # the one size whose attention is not scaled by the size of a head


def architecture_of(file: GGUFFile) -> str:
    architecture = file["general.architecture"]
    if architecture not in _MODEL_TYPES:
        problem = f"its architecture is {excerpt(architecture)}, and of GGUF files {', '.join(_MODEL_TYPES)} are read"
        raise bad_input(file.path, problem, _USE_THE_FOLDER)
    if file.metadata.get("split.count", 1) > 1:
        raise bad_input(file.path, "it is one of several shards", "join them with llama-gguf-split --merge")
    return architecture


def _config(file: GGUFFile, architecture: str) -> Any:
    def stated(key: str, default: Any = None) -> Any:
        key = f"{architecture}.{key}"
        return file[key] if default is None else file.metadata.get(key, default)

    width = stated("embedding_length")
    heads = stated("attention.head_count")
    fields = {
        "vocab_size": file.tensors["token_embd.weight"].shape[0],
        "hidden_size": width,
        "intermediate_size": stated("feed_forward_length"),
        "num_hidden_layers": stated("block_count"),
        "num_attention_heads": heads,
        "num_key_value_heads": stated("attention.head_count_kv", heads),
        "head_dim": stated("attention.key_length", width // heads),
        "max_position_embeddings": stated("context_length"),
        "rms_norm_eps": stated("attention.layer_norm_rms_epsilon"),
        "rope_theta": stated("rope.freq_base", 10_000.0),  # llama.cpp's default, from Su and others (2021)
        "tie_word_embeddings": "output.weight" not in file.tensors,
    }
    scaling = stated("rope.scaling.type", "none")
    if scaling == "linear":
        fields["rope_scaling"] = {"rope_type": "linear", "factor": stated("rope.scaling.factor")}
    elif scaling != "none":
        raise bad_input(file.path, f"its positions are scaled by {excerpt(scaling)}", _USE_THE_FOLDER)
    if architecture == "gemma3":
        is_largest = fields["num_hidden_layers"] == _LAYERS_OF_GEMMA_27B
        fields["query_pre_attn_scalar"] = width // heads if is_largest else fields["head_dim"]
        fields["sliding_window"] = stated("attention.sliding_window")
    return transformers.AutoConfig.for_model(_MODEL_TYPES[architecture], **fields)


def _parameter_name(file: GGUFFile, name: str, architecture: str) -> str:
    modules = _GEMMA_MODULES if architecture == "gemma3" else _MODULES
    match = re.fullmatch(r"(?:blk\.(\d+)\.)?(\w+)\.(weight|bias)", name)
    if not match or match[2] not in modules:
        raise bad_input(file.path, f"the tensor {excerpt(name)} is of a kind that is not read", _USE_THE_FOLDER)
    layer = f"model.layers.{match[1]}." if match[1] else ""
    return f"{layer}{modules[match[2]]}.{match[3]}"


def _tensor(file: GGUFFile, name: str, dtype: torch.dtype, offset: float = 0.0) -> torch.Tensor:
    shape = file.tensors[name].shape
    tensor = torch.empty(shape, dtype=dtype).view(-1, shape[-1])
    done = 0
    for rows in file.rows(name):
        tensor[done : done + len(rows)] = torch.from_numpy(rows + offset if offset else rows)
        done += len(rows)
    return tensor.view(shape)


def _unpaired(weight: torch.Tensor, head_size: int) -> torch.Tensor:
    """GGUF's Llama rotates neighbouring rows of a head together; transformers rotates its two halves."""
    return weight.view(-1, head_size // 2, 2, *weight.shape[1:]).transpose(1, 2).reshape(weight.shape)


def load_gguf(file: GGUFFile, dtype: torch.dtype, **loading: Any) -> tuple[Any, dict[str, Any]]:
    """The model, and transformers' report on its weights."""
    architecture = architecture_of(file)
    config = _config(file, architecture)
    weights = {}
    for name in file.tensors:
        if name == _ROPE_DIVISORS:
            continue
        parameter = _parameter_name(file, name, architecture)
        has_one_added = architecture == "gemma3" and name.endswith("norm.weight")
        weights[parameter] = _tensor(file, name, dtype, -1.0 * has_one_added)
        if architecture == "llama" and re.search(r"\.attn_[qk]\.", name):
            weights[parameter] = _unpaired(weights[parameter], config.head_dim)
    model_class = transformers.MODEL_FOR_CAUSAL_LM_MAPPING[type(config)]
    model, report = model_class.from_pretrained(None, config=config, state_dict=weights, dtype=dtype, **loading)
    if _ROPE_DIVISORS in file.tensors:
        model.model.rotary_emb.inv_freq /= _tensor(file, _ROPE_DIVISORS, torch.float32)
    return model, report
