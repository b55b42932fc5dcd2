"""The built-in methods, registered as an outside package registers its own: each name with `module:Class`.

Summaries and weights files list methods in this order.
"""

ENTRY_POINTS = {
    "cluster": "rescore.methods.adapters.cluster:Cluster",
    "lda": "rescore.methods.adapters.lda:Lda",
    "search": "rescore.methods.retrievers.search:Search",
    "classifier": "rescore.methods.adapters.classifier:Classifier",
    "biglm": "rescore.methods.adapters.biglm:BigLM",
    "marginal": "rescore.methods.adapters.marginal:Marginal",
    "maxent": "rescore.methods.adapters.maxent:Maxent",
    "companion": "rescore.methods.adapters.companion:Companion",
    "cache": "rescore.methods.adapters.cache:Cache",
    "transcripts": "rescore.methods.adapters.transcripts:Transcripts",
    "context": "rescore.methods.retrievers.context:Context",
    "ratio": "rescore.methods.scorers.ratio:Ratio",
    "lower": "rescore.methods.scorers.lower:Lower",
    "calibrate": "rescore.methods.scorers.calibrate:Calibrate",
    "timing": "rescore.methods.scorers.timing:Timing",
    "wordlm": "rescore.methods.scorers.wordlm:WordLM",
    "recombine": "rescore.methods.proposers.recombine:Recombine",
    "sound": "rescore.methods.proposers.sound:Sound",
    "respell": "rescore.methods.proposers.respell:Respell",
    "names": "rescore.correct.method:Names",
    "neural": "rescore.methods.scorers.neural:Neural",
}
