"""A small made-up collection in two languages, with simulated first passes that only the topic can correct."""

import json
import random

# Word k of one topic sounds like word k of its partner, and both stand in the same contexts.
ENGLISH = {
    "sea": (
        ["sail", "tide", "pier", "wave"],
        "ship harbour captain anchor storm crew island ocean mast deck",
        "Nelson",
    ),
    "shop": (
        ["sale", "tied", "peer", "waive"],
        "price market customer profit money trade bank credit wage debt",
        "Barclay",
    ),
    "farm": (
        ["flour", "mare", "hay", "root"],
        "wheat barn cattle plough harvest field sheep grain horse mill",
        "Giles",
    ),
    "town": (
        ["flower", "mayor", "hey", "route"],
        "street council tower bridge crowd church square lamp cab park",
        "Whittington",
    ),
}
CHINESE = {
    "体育": (["攻势", "进球", "主力", "赛事"], "球队 教练 比赛 冠军 球员 联赛 球迷 裁判 后卫 前锋", "姚明"),
    "教育": (["公式", "劲秋", "助理", "塞式"], "学生 老师 考试 大学 课程 数学 学校 成绩 教授 论文", "陶行知"),
    "财经": (["撤资", "利率", "股市", "期货"], "银行 投资 基金 市场 资金 企业 利润 债券 贷款 价格", "李嘉诚"),
    "旅游": (["车子", "碧绿", "故事", "起火"], "游客 酒店 风景 机票 导游 海滩 门票 旅行 古城 山水", "徐霞客"),
}
FRAMES = {
    "en": [
        "the {w} saw the {h} today",
        "we spoke of the {h} and the {w}",
        "then {n} found a {w} by the {w}",
        "a {h} is not a {w}",
    ],
    "zh": ["{w}关注{h}的情况", "我们谈到{h}和{w}", "据说{n}看好{w}与{w}", "{h}影响了{w}"],
}
TOPICS = {"en": ENGLISH, "zh": CHINESE}


def sentence(rng, language, topic):
    sound_alikes, words, name = TOPICS[language][topic]
    text = rng.choice(FRAMES[language])
    while "{w}" in text:
        text = text.replace("{w}", rng.choice(words.split()), 1)
    return text.format(h=rng.choice(sound_alikes), n=name)


def documents(language, count=80, seed=0):
    rng, topics, stop = random.Random(seed), list(TOPICS[language]), {"en": ". ", "zh": "。"}[language]
    for k in range(count):
        text = stop.join(sentence(rng, language, topics[k % 4]) for _ in range(12)) + stop
        yield {"id": f"doc{k}", "label": topics[k % 4], "text": text}


def speech(language, seed, groups=8, length=10):
    """(id, reference, hypotheses) for each utterance. Where there is a sound-alike, it leads half of the time."""
    rng, topics = random.Random(seed), list(TOPICS[language])
    for group in range(groups):
        topic, partner = topics[group % 4], topics[group % 4 ^ 1]
        for k in range(length):
            reference = sentence(rng, language, topic).lower()
            hypotheses = [(reference, -1.0), (reference + {"en": " the", "zh": "的"}[language], -rng.uniform(2, 5))]
            for right, wrong in zip(TOPICS[language][topic][0], TOPICS[language][partner][0]):
                if right in (reference.split() if language == "en" else reference):
                    hypotheses.append((reference.replace(right, wrong), -1.0 + rng.uniform(-0.6, 0.6)))
            hypotheses.sort(key=lambda hypothesis: -hypothesis[1])
            yield f"talk{group}-{k}", reference, hypotheses


def write_jsonl(path, records):
    path.write_text("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records), encoding="utf-8")
    return path


def write_lists(path, lists):
    return write_jsonl(path, ({"id": name, "hyps": [{"text": t, "score": s} for t, s in hyps]} for name, hyps in lists))


def write_table(path, rows):
    path.write_text("".join(f"{name} {text}\n" for name, text in rows), encoding="utf-8")
    return path


def write_world(folder, language):
    write_jsonl(folder / "docs.jsonl", documents(language, {"en": 80, "zh": 320}[language]))
    for seed, part in enumerate(("tune", "test", "train"), 1):
        utterances = list(speech(language, seed))
        write_lists(folder / f"{part}.jsonl", ((name, hyps) for name, _, hyps in utterances))
        write_table(folder / f"{part}.text", ((name, reference) for name, reference, _ in utterances))
