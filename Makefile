# Each target sets up all that it needs, in .venv* folders here.
PYTHON ?= python3
# k2's Linux wheel on PyPI is built for Python 3.9 and torch 1.13.1.
PYTHON39 ?= $(shell ls -d $${PYENV_ROOT:-$$HOME/.pyenv}/versions/3.9*/bin/python 2>/dev/null | tail -n 1 | grep . || command -v python3.9)
TORCH ?= 2.13.0
# How many processes share the tests. Each loads torch, so more than a few only take memory.
PROCESSES ?= --numprocesses auto --maxprocesses 4
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Only the modules that are imported get compiled, and only once: compiling all of torch takes minutes.
unexport PYTHONDONTWRITEBYTECODE

# The tests' processes share the cores, where the threads of torch and BLAS would wait on each other.
PYTEST := OMP_NUM_THREADS=1 .venv/bin/python -m pytest -q $(PROCESSES) --dist worksteal
SMOKE_TESTS := tests/benchmarks tests/recipes
MAIN_TESTS := $(addprefix --ignore ,tests/with_k2 $(SMOKE_TESTS))
KENLM := .venv/kenlm-source
TORCH_PIN := "torch==$(TORCH); python_version >= '3.10'"
TEST_REQUIREMENTS := $(TORCH_PIN) -e '.[test,lint]'
K2_REQUIREMENTS := kaldilm pytest hypothesis "setuptools>=70.1" -e '.[bleu,k2,recipes]'

# $(call install,ENVIRONMENT,REQUIREMENTS). uv is much the faster, but only pip knows a mirror in pip's configuration.
install = .venv/bin/uv pip install -q --python $(1) $(2) || $(1)/bin/python -m pip install -q --no-compile $(2)
# pyctcdecode asks for numpy 1, and works as well with numpy 2.
install_timed_peers = ($(call install,.venv,flashlight-text==0.0.7 pygtrie matplotlib ctranslate2)) \
	&& ($(call install,.venv,--no-deps pyctcdecode==0.5.0))
# $(call build_kenlm,ENVIRONMENT,TARGET)
build_kenlm = $(MAKE) -s -C $(KENLM) -f "$(CURDIR)/tests/support/kenlm.mk" ENV=../../$(1) $(2)

.PHONY: demo test test-all lint suite suite-slow-peers suite-k2 suite-smoke benchmark fuzz

demo: .venv/.demo
	.venv/bin/rescore demo

test: suite lint

test-all: test suite-slow-peers suite-k2 suite-smoke

# Set-up, lint and tests run side by side.
MAKEFLAGS += -j2

lint: .venv/.test
	ruff check .
	ruff format --check .
	mypy
	lint-imports

suite: .venv/.test .venv/.kenlm
	$(PYTEST) $(MAIN_TESTS) -m "not slow_peer"

# After `suite`, which leaves the kernels compiled.
suite-slow-peers: .venv/.lmplz suite
	$(PYTEST) $(MAIN_TESTS) -m slow_peer

# Each benchmark and each fit on a tiny input, likewise after `suite`. The job `lattices` skips without k2.
suite-smoke: .venv/.smoke-peers .venv/.lmplz $(if $(PYTHON39),.venv-k2/.ready) suite
	$(PYTEST) $(SMOKE_TESTS)

ifeq ($(PYTHON39)$(RESCORE_ALL_PEERS),)
suite-k2:
	@echo "No Python 3.9 here, so the tests against k2 are left out; name one with PYTHON39="
else
# The oldest Python and numpy also run the tests of the algorithms, the formats and the API, on made-up data alone.
# spaCy's parts would have to be compiled for it, so that one test is left to the newer Python.
# So are those of `--audio` and of token LMs, whose extras need a later torch than k2's wheel allows, and of threads.
suite-k2: .venv-k2/.ready .venv-k2/.kenlm
	.venv-k2/bin/python -c "import k2, kaldilm, lhotse, torchaudio"
	OMP_NUM_THREADS=1 .venv-k2/bin/python -m pytest -q tests/with_k2
	RESCORE_DATA= OMP_NUM_THREADS=1 .venv-k2/bin/python -m pytest -q tests/methods tests/api \
		tests/formats tests/language tests/lattice tests/lm tests/text tests/decode/test_unpacking.py \
		--ignore tests/api/test_token_lm.py --ignore tests/api/test_threads.py \
		--ignore tests/api/test_correct_with_audio.py --ignore-glob '*/test_document_limits.py' \
		--deselect tests/language/test_normalise.py::test_names_from_a_spacy_model
endif

benchmark: .venv/.optimised-kenlm .venv/.timed-peers .venv-k2/.ready
	PATH="$(CURDIR)/$(KENLM)/build/bin:$$PATH" \
		.venv/bin/python -m benchmarks.run --data "$(DATA)" $(if $(NEURAL),--neural "$(NEURAL)") $(JOBS)

fuzz: .venv/.test
	$(call install,.venv,atheris)
	.venv/bin/python -m tests.fuzz -max_total_time=120
	.venv/bin/python -m tests.fuzz_readers transcripts -max_total_time=120
	.venv/bin/python -m tests.fuzz_readers documents -max_total_time=120

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/bin/uv: | .venv/bin/python
	.venv/bin/python -m pip install -q --no-compile uv || echo "uv did not install, so pip will do its work"

.venv/.demo: pyproject.toml | .venv/bin/uv
	$(call install,.venv,-e '.[demo]')
	touch $@

# pip fetches torch, since its configuration may name a CPU build, which is several GB smaller.
.venv/.test: pyproject.toml | .venv/bin/uv
	mkdir -p .venv/wheels
	.venv/bin/python -m pip download -q --no-deps --dest .venv/wheels $(TORCH_PIN)
	$(call install,.venv,--find-links .venv/wheels $(TEST_REQUIREMENTS))
	rm -r .venv/wheels
	$(call install,.venv,spacy) || echo "spaCy did not install, so the test against it will skip"
	touch $@

# After .venv's, since both installs write this folder's egg-info.
# k2's wheels are tagged as if each suited any Python. pip takes the one for 3.9, and uv does not.
.venv-k2/.ready: pyproject.toml | .venv/.test
	$(PYTHON39) -m venv .venv-k2
	.venv-k2/bin/python -m pip install -q --no-compile --no-deps k2==1.23.4
	$(call install,.venv-k2,$(K2_REQUIREMENTS))
	touch $@

$(KENLM)/.unpacked: | .venv/bin/python
	.venv/bin/python -m pip download -q --no-deps --no-binary kenlm --dest $(KENLM) kenlm==0.3.0
	tar -xzf $(KENLM)/kenlm-0.3.0.tar.gz -C $(KENLM) --strip-components 1
	touch $@

# A peer that does not build leaves no mark, and so is tried again the next time.
.venv/.kenlm: $(KENLM)/.unpacked
	+$(call build_kenlm,.venv,querying) && touch $@ || echo "KenLM did not build, so the tests against it will skip"

.venv/.lmplz: .venv/.kenlm
	+$(call build_kenlm,.venv,estimating) && touch $@ || echo "lmplz needs Boost. The tests against it will skip"

.venv-k2/.kenlm: .venv/.lmplz .venv-k2/.ready
	+$(call build_kenlm,.venv-k2,querying estimating) && touch $@ || echo "On Python 3.9, tests against KenLM will skip"

# The benchmarks time KenLM, so they get its own optimised build, which needs CMake and Boost, its test library included.
.venv/.optimised-kenlm: $(KENLM)/.unpacked | .venv/.test
	$(call install,.venv,kenlm==0.3.0)
	cmake -S $(KENLM) -B $(KENLM)/build -DCMAKE_BUILD_TYPE=Release
	+cmake --build $(KENLM)/build --target lmplz build_binary
	touch $@

.venv/.timed-peers: | .venv/.optimised-kenlm
	$(install_timed_peers)
	touch $@

# Piper and faster-whisper make the speech and the transcripts that recipes/terms and recipes/audio fit on.
.venv/.smoke-peers: | .venv/.test
	($(call install,.venv,faster-whisper piper-tts)) && $(install_timed_peers) && touch $@ \
		|| echo "A peer of the benchmarks or recipes did not install, so the tests that need it will skip"
