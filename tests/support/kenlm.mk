# KenLM as a peer for the tests: its Python module and two programs. Run this in the folder of its source.
#
# KenLM's own build compiles the library once for the programs and twice for the module, all optimised, which takes
# minutes. The tests' models are tiny, so one unoptimised library serves. Never time these builds.
#
# ENV is the virtual environment to build for. tests/conftest.py looks in its folder `peers`.

PEERS := $(ENV)/peers
CXXFLAGS := -std=c++11 -O0 -w -fPIC -pthread -I. -DNDEBUG -DKENLM_MAX_ORDER=6
PYTHON_HEADERS = $(shell "$(ENV)/bin/python" -c "import sysconfig; print(sysconfig.get_path('include'))")

objects = $(patsubst %.cc,%.o,$(filter-out %_test.cc %_main.cc,$(wildcard $(1))))
QUERYING := $(call objects,util/*.cc util/double-conversion/*.cc lm/*.cc)
ESTIMATING := $(call objects,util/stream/*.cc lm/common/*.cc lm/builder/*.cc)

# On macOS, the linker must be told that Python's own symbols come later.
ifeq ($(shell uname),Darwin)
MODULE_FLAGS := -undefined dynamic_lookup
endif

.PHONY: querying estimating

querying: $(PEERS)/kenlm.so $(PEERS)/build_binary

estimating: $(PEERS)/lmplz

$(PEERS)/kenlm.so: python/kenlm.cpp python/score_sentence.cc $(QUERYING) | $(PEERS)
	$(CXX) $(CXXFLAGS) -shared $(MODULE_FLAGS) -I"$(PYTHON_HEADERS)" $^ -o $@

$(PEERS)/build_binary: lm/build_binary_main.cc $(QUERYING) | $(PEERS)
	$(CXX) $(CXXFLAGS) $^ -o $@

$(PEERS)/lmplz: lm/builder/lmplz_main.cc $(ESTIMATING) $(QUERYING) | $(PEERS)
	$(CXX) $(CXXFLAGS) $^ -lboost_program_options -lboost_thread -o $@

$(PEERS):
	mkdir -p $@
