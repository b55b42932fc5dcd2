"""Decode cuts with a TorchScript CTC model and an HLG graph, and save each batch's lattices for `rescore`."""

import argparse
import inspect
import math
from pathlib import Path

import k2
import torch
from lhotse import load_manifest


def log_probabilities(model: torch.jit.ScriptModule, features: torch.Tensor, lengths: torch.Tensor, subsampling: int):
    """Shape (batch, frames, tokens), and each utterance's number of frames."""
    if hasattr(model, "ctc_output"):  # icefall's zipformer
        encoded, frames = model.encoder(features, lengths)
        return model.ctc_output(encoded), frames
    second = [argument.name for argument in model.forward.schema.arguments[2:3]]
    output = model(features, lengths) if second and "len" in second[0] else model(features)
    parts = output if isinstance(output, tuple) else (output,)
    has_frames = len(parts) > 1 and isinstance(parts[1], torch.Tensor) and parts[1].dim() == 1
    return parts[0], parts[1] if has_frames else (lengths // subsampling).clamp(1, parts[0].shape[1])


def load_graph(path: str, scale: float) -> k2.Fsa:
    """HLG.pt is a pickle that torch runs, as in icefall: give only one that you made."""
    options = {"weights_only": False} if "weights_only" in inspect.signature(torch.load).parameters else {}
    graph = k2.Fsa.from_dict(torch.load(path, map_location="cpu", **options))
    graph.scores = graph.scores * scale
    graph.lm_scores = graph.scores.clone()
    return graph


def get_lattice(
    scores: torch.Tensor, frames: torch.Tensor, graph: k2.Fsa, search_beam: float, output_beam: float
) -> k2.Fsa:
    segments = torch.stack([torch.arange(len(frames)), torch.zeros_like(frames), frames], dim=1).to(torch.int32)
    return k2.intersect_dense_pruned(graph, k2.DenseFsaVec(scores, segments), search_beam, output_beam, 30, 10000)


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cuts")
    parser.add_argument("out", type=Path)
    parser.add_argument("--nn-model", required=True)
    parser.add_argument("--hlg", required=True)
    parser.add_argument("--hlg-scale", type=float, default=1.0)
    parser.add_argument("--subsampling", type=int, default=4)
    parser.add_argument("--search-beam", type=float, default=20)
    parser.add_argument("--output-beam", type=float, default=8)
    parser.add_argument("--batch-size", type=int, default=16)
    args = parser.parse_args()
    model, graph = torch.jit.load(args.nn_model, map_location="cpu").eval(), load_graph(args.hlg, args.hlg_scale)
    cuts = sorted(load_manifest(args.cuts), key=lambda cut: -cut.duration)
    args.out.mkdir(parents=True, exist_ok=True)
    for stale in args.out.glob("batch-*.pt"):
        stale.unlink()
    for first in range(0, len(cuts), args.batch_size):
        batch = cuts[first : first + args.batch_size]
        matrices = [torch.from_numpy(cut.load_features()) for cut in batch]
        features = torch.nn.utils.rnn.pad_sequence(matrices, batch_first=True, padding_value=math.log(1e-10))
        scores, frames = log_probabilities(model, features, torch.tensor(list(map(len, matrices))), args.subsampling)
        lattice = get_lattice(scores, frames, graph, args.search_beam, args.output_beam)
        torch.save({**lattice.as_dict(), "ids": [cut.id for cut in batch]}, args.out / f"batch-{first}.pt")


if __name__ == "__main__":
    main()
