"""Whisper's network (Radford et al., 2022), from the tensors of a Hugging Face checkpoint.

transformers' own takes 30 seconds of audio, however few are wanted, and is slow to import. This one takes a stretch
of any length up to that, and a tree of tokens.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from rescore.correct.audio.audio import RATE

# These are the same in every Whisper.
_FFT = 400  # samples
_HOP = 160
_DYNAMIC_RANGE = 8.0  # powers of ten
_MEL_BREAK = 1000.0  # Hz: Slaney's mel scale is linear up to here, and logarithmic above
_MELS_AT_BREAK = 15.0
_LOG_STEP = np.log(6.4) / 27  # for each mel above it

Memory = Sequence[tuple[torch.Tensor, torch.Tensor]]  # each layer's keys and values, of shape (heads, positions, width)


def _mel_filters(count: int) -> torch.Tensor:
    """Shape (count, frequencies): triangles of equal area."""
    mels = np.linspace(0, _MELS_AT_BREAK + np.log(RATE / 2 / _MEL_BREAK) / _LOG_STEP, count + 2)
    above = np.exp((mels - _MELS_AT_BREAK) * _LOG_STEP)
    corners = _MEL_BREAK * np.where(mels < _MELS_AT_BREAK, mels / _MELS_AT_BREAK, above)[:, None]
    low, peak, high = corners[:-2], corners[1:-1], corners[2:]
    hertz = np.fft.rfftfreq(_FFT, 1 / RATE)
    triangles = np.minimum((hertz - low) / (peak - low), (high - hertz) / (high - peak)).clip(0)
    return torch.from_numpy(triangles * 2 / (high - low)).float()


class WhisperNetwork:
    """`tensors` go by their names in the checkpoint, less `model.`. `config` is its config.json."""

    def __init__(self, tensors: Mapping[str, torch.Tensor], config: Mapping[str, Any]) -> None:
        self._tensors = tensors
        self._config = config
        self._embedding = tensors["decoder.embed_tokens.weight"]
        self._filters = _mel_filters(config["num_mel_bins"])

    def _weights(self, name: str) -> tuple[torch.Tensor, torch.Tensor | None]:
        bias = None if name.endswith("k_proj") else self._tensors[f"{name}.bias"]
        return self._tensors[f"{name}.weight"], bias

    def _linear(self, name: str, states: torch.Tensor) -> torch.Tensor:
        return functional.linear(states, *self._weights(name))

    def _norm(self, name: str, states: torch.Tensor) -> torch.Tensor:
        return functional.layer_norm(states, states.shape[-1:], *self._weights(name))

    def _heads(self, name: str, states: torch.Tensor) -> torch.Tensor:
        heads = self._config[f"{name.partition('.')[0]}_attention_heads"]
        return self._linear(name, states).unflatten(1, (heads, -1)).transpose(0, 1).contiguous()

    def _keys_and_values(self, name: str, states: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self._heads(f"{name}.k_proj", states), self._heads(f"{name}.v_proj", states)

    def _attend(
        self, name: str, states: torch.Tensor, keys: torch.Tensor, values: torch.Tensor, mask: Any = None
    ) -> torch.Tensor:
        """A head at a time, so that its table stays in the processor's cache. In bfloat16 that halves the time."""
        queries = self._heads(f"{name}.q_proj", states) * keys.shape[-1] ** -0.5
        mixed = []
        for own_queries, own_keys, own_values in zip(queries, keys, values):
            table = own_queries @ own_keys.T
            mixed.append((table if mask is None else table + mask).softmax(1) @ own_values)
        return self._linear(f"{name}.out_proj", torch.cat(mixed, dim=1))

    def _feed_forward(self, layer: str, states: torch.Tensor) -> torch.Tensor:
        inner = self._linear(f"{layer}.fc1", self._norm(f"{layer}.final_layer_norm", states))
        return self._linear(f"{layer}.fc2", functional.gelu(inner))

    def _layers(self, side: str) -> list[str]:
        return [f"{side}.layers.{number}" for number in range(self._config[f"{side}_layers"])]

    def _spectrogram(self, samples: np.ndarray) -> torch.Tensor:
        """Shape (mels, frames)."""
        spectrum = torch.stft(
            torch.from_numpy(samples), _FFT, _HOP, window=torch.hann_window(_FFT), return_complex=True
        )
        levels = (self._filters @ spectrum[:, :-1].abs().square()).clamp(min=1e-10).log10()
        return (levels.clamp(min=levels.max() - _DYNAMIC_RANGE) + 4) / 4

    def encode(self, samples: np.ndarray) -> Memory:
        """What the decoder's layers attend to."""
        states = self._spectrogram(samples).to(self._embedding.dtype)
        for name, stride in (("encoder.conv1", 1), ("encoder.conv2", 2)):
            states = functional.gelu(functional.conv1d(states, *self._weights(name), stride=stride, padding=1))
        states = states.T.contiguous() + self._tensors["encoder.embed_positions.weight"][: states.shape[1]]
        for layer in self._layers("encoder"):
            name = f"{layer}.self_attn"
            normed = self._norm(f"{name}_layer_norm", states)
            states = states + self._attend(name, normed, *self._keys_and_values(name, normed))
            states = states + self._feed_forward(layer, states)
        states = self._norm("encoder.layer_norm", states)
        return [self._keys_and_values(f"{layer}.encoder_attn", states) for layer in self._layers("decoder")]

    def decode(
        self, tokens: np.ndarray, positions: np.ndarray, sees: np.ndarray | None, sound: Memory, past: Memory = ()
    ) -> tuple[torch.Tensor, Memory]:
        """The last states, of shape (tokens, width), and the `past` for the tokens that follow.

        `sees` has shape (tokens, past and present tokens). Without it, each token sees them all.
        """
        mask = None if sees is None else torch.from_numpy(sees).to(self._embedding.dtype).log()
        states = self._embedding[tokens] + self._tensors["decoder.embed_positions.weight"][positions]
        present = []
        for number, layer in enumerate(self._layers("decoder")):
            name = f"{layer}.self_attn"
            normed = self._norm(f"{name}_layer_norm", states)
            keys, values = self._keys_and_values(name, normed)
            if past:
                keys = torch.cat([past[number][0], keys], dim=1)
                values = torch.cat([past[number][1], values], dim=1)
            present.append((keys, values))
            states = states + self._attend(name, normed, keys, values, mask)
            name = f"{layer}.encoder_attn"
            states = states + self._attend(name, self._norm(f"{name}_layer_norm", states), *sound[number])
            states = states + self._feed_forward(layer, states)
        return self._norm("decoder.layer_norm", states), present

    def logits(self, states: torch.Tensor) -> torch.Tensor:
        """Shape (states, vocabulary): of the token after each."""
        return functional.linear(states, self._embedding)
