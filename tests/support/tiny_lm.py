"""Tiny causal LMs, written as Hugging Face folders and as GGUF files."""

import copy
import json
import random
from functools import cache

import gguf
import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers

from tests.support.world import ENGLISH, sentence

SIZES = {
    "hidden_size": 64,
    "intermediate_size": 96,
    "num_hidden_layers": 2,
    "num_attention_heads": 4,
    "num_key_value_heads": 2,
    "head_dim": 16,
    "max_position_embeddings": 128,
}
_VISION = {"hidden_size": 8, "intermediate_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "image_size": 16}


def _document(rng):
    topic = rng.choice(list(ENGLISH))
    texts = (sentence(rng, "en", topic) for _ in range(8))
    return "".join(f" {text[0].upper()}{text[1:]}." for text in texts)


@cache
def tokeniser():
    rng = random.Random(0)
    made = Tokenizer(models.BPE())
    made.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    made.decoder = decoders.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    trainer = trainers.BpeTrainer(special_tokens=["<s>"], initial_alphabet=alphabet, show_progress=False)
    made.train_from_iterator([_document(rng) for _ in range(100)], trainer)
    return made


def untrained(model_type="llama", spread=0.2, **sizes):
    """With norms and biases that are not at their neutral values, so that a misplaced one shows."""
    torch.manual_seed(0)
    fields = {"vocab_size": tokeniser().get_vocab_size(), "initializer_range": spread, **(sizes or SIZES)}
    if model_type in ("gemma3", "gemma3_text"):
        fields = {"query_pre_attn_scalar": 16, "sliding_window": 8, **fields, "num_hidden_layers": 6}
    if model_type == "gemma3":
        fields = {
            "text_config": fields,
            "vision_config": _VISION,
            "mm_tokens_per_image": 1,
            "initializer_range": spread,
        }
    config = transformers.AutoConfig.for_model(model_type, **copy.deepcopy(fields))  # it writes into nested settings
    model = transformers.AutoModelForCausalLM.from_config(config, attn_implementation="eager")  # sdpa caps no logits
    for parameter in model.parameters():
        parameter.data += spread * torch.randn_like(parameter) * (parameter.ndim == 1)
    return model.eval()


def trained():
    rng = random.Random(1)
    model = untrained(spread=0.05).train()
    optimiser = torch.optim.AdamW(model.parameters(), 5e-3)
    torch.set_num_threads(1)
    for _ in range(250):
        tokens = torch.tensor([[0, *tokeniser().encode(_document(rng)).ids[:47]] for _ in range(12)])
        model(tokens, labels=tokens).loss.backward()
        optimiser.step()
        optimiser.zero_grad()
    return model.eval()


def write_folder(model, folder):
    model.save_pretrained(folder)
    transformers.PreTrainedTokenizerFast(tokenizer_object=tokeniser(), bos_token="<s>").save_pretrained(folder)
    return folder


def _tensors(model, architecture):
    """Under the gguf package's own names for them."""
    config = model.config
    code = next(code for code, name in gguf.MODEL_ARCH_NAMES.items() if name == architecture)
    names = gguf.get_tensor_name_map(code, config.num_hidden_layers)
    for name, parameter in model.named_parameters():
        values = parameter.detach()
        if architecture == "gemma3" and name.endswith("norm.weight"):
            values = values + 1
        if architecture == "llama" and name.split(".")[-2] in ("q_proj", "k_proj"):
            halves = torch.arange(len(values)).view(-1, 2, config.head_dim // 2)
            values = values[torch.stack([halves[:, 0], halves[:, 1]], dim=-1).flatten()]
        yield names.get_name(name, (".weight", ".bias")), values.numpy()


def write_gguf(model, path, architecture="llama", quantised=False, settings=None, tensors=None):
    """`settings` are further keys of the architecture. `tensors` are added, or left out where they are None."""
    config = model.config
    writer = gguf.GGUFWriter(path, architecture)
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count(config.num_attention_heads)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_key_length(config.head_dim)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    if architecture == "gemma3":
        writer.add_rope_freq_base(1e6)
        writer.add_sliding_window(config.sliding_window)
    for key, value in (settings or {}).items():
        writer.add_key_value(f"{architecture}.{key}", value, gguf.GGUFValueType.get_type(value))
    stored = json.loads(tokeniser().to_str())["model"]
    writer.add_tokenizer_model("gpt2")
    writer.add_token_list(sorted(stored["vocab"], key=stored["vocab"].get))
    writer.add_token_merges([" ".join(pair) for pair in stored["merges"]])
    writer.add_bos_token_id(0)
    for name, values in {**dict(_tensors(model, architecture)), **(tensors or {})}.items():
        if values is None:
            continue
        if quantised and values.ndim == 2:
            kind = gguf.GGMLQuantizationType.Q8_0
            writer.add_tensor(name, gguf.quantize(values, kind), raw_dtype=kind)
        else:
            writer.add_tensor(name, values)
    return finish(writer, path)


def finish(writer, path):
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    return path


def write_both(model, folder):
    write_folder(model, folder / "hf")
    write_gguf(model, folder / "lm.gguf")


@torch.no_grad()
def plain_distributions(model, tokens):
    """Shape (tokens - 1, vocabulary): the log probabilities after each prefix, by one ordinary forward pass."""
    return model(torch.tensor([list(tokens)])).logits[0, :-1].log_softmax(-1).numpy()


def plain_scores(model, prompt, text):
    after = plain_distributions(model, (*prompt, *text))[len(prompt) - 1 :]
    return after[range(len(text)), list(text)]
