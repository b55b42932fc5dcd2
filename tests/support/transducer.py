"""A tiny transducer that is trained on made-up sounds, and a beam search for it with icefall's protocol."""

import torch

BLANK = 0
WIDTH = 32


class Transducer(torch.nn.Module):
    """Its predictor sees only the last token, and a frame emits one token at most."""

    def __init__(self, tokens):
        super().__init__()
        self.encoder = torch.nn.Linear(tokens, WIDTH)
        self.predictor = torch.nn.Embedding(tokens, WIDTH)
        self.joiner = torch.nn.Linear(WIDTH, tokens)
        torch.nn.init.normal_(self.predictor.weight, std=0.1)

    def forward(self, features, last_tokens):
        return self.joiner(torch.tanh(self.encoder(features) + self.predictor(last_tokens))).log_softmax(-1)


def features_of(sounds, tokens):
    """A sound is the tokens that it may stand for. Each gets a frame, and then one of silence."""
    features = torch.zeros(2 * len(sounds), tokens)
    for place, alike in enumerate(sounds):
        features[2 * place, list(alike)] = 4 / len(alike)
    return features


def trained(examples, tokens, steps=100):
    """From pairs of sounds and their tokens. The alignment is known, so the loss is that of one path."""
    torch.manual_seed(0)
    model = Transducer(tokens)
    features = torch.cat([features_of(sounds, tokens) for sounds, _ in examples])
    emitted = torch.tensor([token for _, ids in examples for own in ids for token in (own, BLANK)])
    last = torch.tensor([token for _, ids in examples for pair in zip([BLANK, *ids], ids) for token in pair])
    optimiser = torch.optim.Adam(model.parameters(), 0.05)
    for _ in range(steps):
        optimiser.zero_grad()
        noisy = features + 0.1 * torch.randn(features.shape)
        torch.nn.functional.nll_loss(model(noisy, last), emitted).backward()
        optimiser.step()
    return model.requires_grad_(False)


def modified_beam_search(model, encoder_out, encoder_out_lens, context_graph=None, beam=4):
    """The best tokens for each utterance. As in icefall, the graph is asked only once the beam has been cut."""
    return [
        _search(model, frames[:length], context_graph, beam) for frames, length in zip(encoder_out, encoder_out_lens)
    ]


def _search(model, frames, graph, beam):
    hypotheses = {(BLANK,): (torch.zeros(()), graph and graph.root)}
    for frame in frames:
        earlier = list(hypotheses.items())
        scores = model(frame, torch.tensor([tokens[-1] for tokens, _ in earlier]))
        scores += torch.stack([score for _, (score, _) in earlier])[:, None]
        hypotheses = {}
        for score, place in zip(*scores.ravel().topk(beam)):
            source, token = divmod(int(place), scores.shape[1])
            tokens, (_, state) = earlier[source]
            if token != BLANK:
                tokens += (token,)
                if graph is not None:
                    gain, state = graph.forward_one_step(state, token)
                    score = score + gain
            if tokens in hypotheses:
                score = torch.logaddexp(score, hypotheses[tokens][0])
            hypotheses[tokens] = score, state

    def final_score(tokens):
        score, state = hypotheses[tokens]
        return (score + (graph.finalize(state)[0] if graph else 0)) / len(tokens)

    return list(max(hypotheses, key=final_score)[1:])
