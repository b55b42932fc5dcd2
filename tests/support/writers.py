"""Files as other tools write them, made from the formats' descriptions."""

import pickle
import struct
import zipfile

import numpy as np

WORDS = ["<eps>", "the", "sail", "sale", "ship", "saw", "today"]
# source, destination, word id, acoustic score, graph score; state 3 is final
ARCS = [(0, 1, 1, -1.0, -0.5), (1, 2, 2, -3.0, -1.0), (1, 2, 3, -2.0, -2.5), (2, 3, 6, -1.0, -0.25)]
WORDS_TXT = "".join(f"{word} {k}\n" for k, word in enumerate(WORDS))


def slf(arcs=ARCS, name="u1"):
    nodes = max(arc[1] for arc in arcs) + 1
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={name}",
        f"N={nodes} L={len(arcs)}",
        *(f"I={k} t={k / 2}" for k in range(nodes)),
    ]
    lines += [f"J={k} S={s} E={e} W={WORDS[w] if w else '!NULL'} a={a} l={g}" for k, (s, e, w, a, g) in enumerate(arcs)]
    return "\n".join(lines) + "\n"


def kaldi_text(arcs=ARCS, name="u1", compact=True):
    shape = "{}\t{}\t{}\t{},{},1_1\n" if compact else "{}\t{}\t7\t{}\t{},{}\n"
    return (
        f"{name} \n"
        + "".join(shape.format(s, e, w, -g, -a) for s, e, w, a, g in arcs)
        + f"{max(a[1] for a in arcs)}\n\n"
    )


def kaldi_binary(arcs=ARCS, name="u1", arc_type="compactlattice44"):
    def weight(graph, acoustic, frames):
        costs = struct.pack("<dd" if "8" in arc_type else "<ff", graph, acoustic)
        return costs + (struct.pack(f"<{frames + 1}i", frames, *[1] * frames) if "compact" in arc_type else b"")

    states = max(arc[1] for arc in arcs) + 1
    data = f"{name} ".encode() + struct.pack("<ii6si", 2125659606, 6, b"vector", len(arc_type)) + arc_type.encode()
    data += struct.pack("<iiQqqq", 2, 0, 0, 0, states, 0)
    for state in range(states):
        own = [arc for arc in arcs if arc[0] == state]
        data += (weight(0, 0, 0) if state == states - 1 else weight(np.inf, np.inf, 0)) + struct.pack("<q", len(own))
        for _, end, word, acoustic, graph in own:
            data += (
                struct.pack("<ii", word if "compact" in arc_type else 7, word)
                + weight(-graph, -acoustic, 2)
                + struct.pack("<i", end)
            )
    return data


def k2_text(arcs=ARCS):
    last = max(arc[1] for arc in arcs)
    return (
        "".join(f"{s} {e} 9 9 [ {w or ''} ] {a + g}\n" for s, e, w, a, g in arcs)
        + f"{last} {last + 1} -1 -1 [ ] 0\n{last + 1}\n"
    )


# As a dictionary's key, a tuple is hashed, which recurses without a check.
NESTED_PICKLES = {
    "tuples": b"})" + b"\x85" * 900_000 + b"Ns",
    "marks": b"}" + b"(" * 450_000 + b"t" * 450_000 + b"Ns",
    "through the memo": b"})" + b"q\x000h\x00\x85" * 100_000 + b"Ns",
    "doubling": b"})" + b"2\x86" * 30 + b"Ns",
    "lists that are filled afterwards": b"]" + b"]q\x00ah\x00" * 100_000,
}


def _pickled(value):
    return pickle.dumps(value, 2)[2:-1]


def torch_archive(path, body, storages=()):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("x/data.pkl", b"\x80\x02" + body + b".")
        for key, array in enumerate(storages):
            archive.writestr(f"x/data/{key}", array.tobytes())
    return path


def k2_batch(path, lattices):
    """`lattices` maps ids to arcs. The pickle is spelt out opcode by opcode, as torch.save would write it."""
    storages, rows, states, ends = [], [], [0], [0]
    for arcs in lattices.values():
        last = max((arc[1] for arc in arcs), default=-2)
        rows += [*sorted(arcs), (last, last + 1, -1, 0.0, 0.0)] if arcs else []
        states, ends = [*states, states[-1] + last + 2], [*ends, len(rows)]

    def tensor(array):
        kind = b"Float" if array.dtype == np.float32 else b"Int"
        storages.append(array)
        storage = b"(" + _pickled("storage") + b"ctorch\n" + kind + b"Storage\n" + _pickled(str(len(storages) - 1))
        storage += _pickled("cuda:0") + _pickled(len(array)) + b"tQ"
        return (
            b"ctorch._utils\n_rebuild_tensor_v2\n("
            + storage
            + _pickled(0)
            + _pickled(array.shape)
            + _pickled((1,))
            + b"\x89}tR"
        )

    table = np.array(rows, float).reshape(-1, 5)
    bits = (table[:, 3] + table[:, 4]).astype(np.float32).view(np.int32)
    flat = np.concatenate([[len(lattices), 0], states, ends, np.column_stack([table[:, :3].astype(int), bits]).ravel()])
    has_word = table[:, 2] > 0
    splits, words = np.append(0, np.cumsum(has_word)).astype(np.int32), table[has_word, 2].astype(np.int32)
    ragged = b"c_k2.ragged\nRaggedTensor\n)\x81(" + tensor(splits) + _pickled("row_ids1") + tensor(words) + b"tb"
    items = {
        "arcs": tensor(flat.astype(np.int32)),
        "aux_labels": ragged,
        "lm_scores": tensor(table[:, 4].astype(np.float32)),
    }
    body = b"".join(_pickled(key) + value for key, value in {**items, "ids": _pickled(list(lattices))}.items())
    return torch_archive(path, b"}(" + body + b"u", storages)
