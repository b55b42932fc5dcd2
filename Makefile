# Each target sets up all that it needs, in .venv* folders here.
PYTHON ?= python3
# k2's Linux wheel on PyPI is built for Python 3.9 and torch 1.13.1.
PYTHON39 ?= $(shell ls -d $${PYENV_ROOT:-$$HOME/.pyenv}/versions/3.9*/bin/python 2>/dev/null | tail -n 1 | grep . || command -v python3.9)
TORCH ?= 2.13.0
KENLM := .venv/kenlm/build/bin
export PATH := $(CURDIR)/.venv/bin:$(CURDIR)/$(KENLM):$(PATH)
# Only the modules that are imported get compiled, and only once: compiling all of torch takes minutes.
PIP_INSTALL := pip install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint suite suite-k2 benchmark fuzz

demo: .venv/.demo
	.venv/bin/rescore demo

# What the longer suite needs comes first. Two suites then share the cores, where torch's threads would wait on each other.
test:
	$(MAKE) -j2 .venv/.test $(KENLM)/.tried
	OMP_NUM_THREADS=1 $(MAKE) -j2 --output-sync=target suite suite-k2 lint

lint: .venv/.test
	ruff check .
	ruff format --check .
	mypy
	lint-imports

suite: .venv/.test $(KENLM)/.tried
	.venv/bin/python -m pytest -q --ignore tests/with_k2

ifeq ($(PYTHON39)$(RESCORE_ALL_PEERS),)
suite-k2:
	@echo "No Python 3.9 here, so the tests against k2 are left out; name one with PYTHON39="
else
# The oldest Python and numpy also run every test that needs no other peer.
suite-k2: .venv-k2/.ready
	.venv-k2/bin/python -c "import k2, kaldilm, lhotse, torchaudio"
	env -u RESCORE_ALL_PEERS .venv-k2/bin/python -m pytest -q tests/with_k2 tests/methods tests/api tests/engine/test_run.py \
		tests/formats tests/language tests/lattice tests/lm tests/text tests/weights
endif

benchmark: .venv/.test $(KENLM)/.tried .venv-k2/.ready
	.venv/bin/python -m benchmarks.run --data "$(DATA)" $(if $(NEURAL),--neural "$(NEURAL)") $(JOBS)

fuzz: .venv/.test
	.venv/bin/$(PIP_INSTALL) atheris
	.venv/bin/python -m tests.fuzz -max_total_time=120

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | .venv/bin/python
	.venv/bin/$(PIP_INSTALL) -e '.[demo]'
	touch $@

.venv/.test: pyproject.toml | .venv/bin/python
	.venv/bin/$(PIP_INSTALL) "torch==$(TORCH); python_version >= '3.10'" -e '.[test,lint]'
	.venv/bin/$(PIP_INSTALL) kenlm spacy || echo "kenlm or spaCy did not install, so the tests against them will skip"
	touch $@

# lmplz and build_binary are peers. They build from the kenlm source package, with CMake and Boost.
$(KENLM)/.tried: | .venv/bin/python
	mkdir -p $(KENLM)
	cd .venv/kenlm && ../bin/pip download -q --no-deps --no-binary kenlm kenlm==0.3.0 \
		&& tar -xzf kenlm-0.3.0.tar.gz --strip-components 1 \
		&& cmake -S . -B build -DCMAKE_BUILD_TYPE=Release >cmake.log 2>&1 \
		&& cmake --build build --target lmplz build_binary >>cmake.log 2>&1 \
		&& touch $(CURDIR)/$@ || echo "lmplz did not build (see .venv/kenlm/cmake.log), so the tests against it will skip"

.venv-k2/.ready: pyproject.toml
	$(PYTHON39) -m venv .venv-k2
	.venv-k2/bin/$(PIP_INSTALL) kaldilm pytest hypothesis "setuptools>=70.1" -e '.[bleu,k2]'
	touch $@
