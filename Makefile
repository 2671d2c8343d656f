# `make demo`, `make check`, `make test`, `make dist`, `make bench` and `make cross` each install what they need.
# The demo, the linters and the tests build with cargo's `dev` profile, and the rest with `release`. PROFILE chooses.

include ci/tools/common.mk

export PROFILE ?= $(if $(filter demo check generate test lint %-test %-lint across-languages,$(MAKECMDGOALS)),dev,release)
LANGUAGES := python node c kotlin swift
BUILT := $(TARGET)/$(PROFILE:dev=debug)
PYTEST := $(VENV)/bin/pytest -q
MYPY := $(VENV)/bin/mypy --strict --cache-dir $(CACHE)/mypy
SCRIPTS := .ci/run $(addprefix ci/,tools/apt tools/demo tools/stage packaging/cross packaging/test-cargo-install \
  tests/fuzz/run tests/release/build tests/interop/peers/rust tests/interop/peers/rust-pure)
EXAMPLES := examples/demo examples/http examples/mqtt
TYPED := $(addprefix ci/,tools/cycles.py tools/parity.py tools/proxy.py tests/load/measure.py) $(EXAMPLES)

STAGE = @ci/tools/stage $@
# Compiling gives way to the tests that run beside it.
COMPILING = $(STAGE) nice
# This Makefile builds each language once, so that no stage replaces a file that another is using.
AS_BUILT := $(addprefix --old-file=,build full small library toolchain target/compiled target/hushwire.jar)

.PHONY: demo check test stages build lint dist cross bench fuzz load generate command programs packages releases \
  rust-build rust-lint rust-test c-size scripts-lint across-languages cargo-install

demo: command python-build node-build
	ci/tools/demo

# What a change to the core needs.
check: rust-lint rust-test

test:
	@rm -f $(CACHE)/logs/times; status=0; $(MAKE) --no-print-directory --jobs=4 stages || status=$$?; \
	echo; cat $(CACHE)/logs/times; echo "In all: $$SECONDS s"; exit $$status

# Stages start in this order, so those that mostly wait come beside those that mostly compute.
stages: packages swift-toolchain build releases python-test across-languages node-test c-test kotlin-test swift-test \
  rust-test lint c-size $(LANGUAGES:%=%-test-install) cargo-install

build: rust-build $(LANGUAGES:%=%-build)

lint: rust-lint $(LANGUAGES:%=%-lint) scripts-lint

dist: command $(LANGUAGES:%=%-dist)

cross: command $(TOOLS)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement ci/packaging/requirements-cross.txt
	ci/packaging/cross

bench: command $(LANGUAGES:%=%-build)
	$(MAKE) -C swift bench
	$(MAKE) -C ci/bench run

fuzz:
	ci/tests/fuzz/run

# The tests of load, reconnection and the outbox, at full size.
load: command programs node-build python-build packages
	HUSHWIRE_FULL=1 $(PYTEST) -s ci/tests/command/test_reconnect.py ci/tests/command/test_into.py ci/tests/outbox
	for listener in rust node; do for connections in 1000 10000; do \
	  $(VENV)/bin/python ci/tests/load/measure.py $$listener tcp $$connections 60 1000; \
	done; done

# Everything that is generated and checked in. `make lint` fails if any of it is stale.
generate:
	cargo run --locked --package hushwire-generator --bin tables
	$(MAKE) -C c header
	$(MAKE) -C python generate
	$(MAKE) -C node generate
	$(MAKE) -C swift generate

packages:
	$(STAGE) ci/tools/apt acl age clang-format g++ git haproxy iproute2 libssl-dev mosquitto nftables openssh-client \
	  openssl pkg-config postgresql shellcheck strace unzip valgrind zip

releases:
	$(COMPILING) ci/tests/release/build 2617e7d

command:
	$(COMPILING) cargo build --locked --profile $(PROFILE) --package hushwire-cli
	@install -D $(BUILT)/hushwire $(DIST)/hushwire

programs:
	$(COMPILING) cargo build --locked --examples --package hushwire
	@install -D --target-directory $(CACHE)/rust $(TARGET)/debug/examples/{peer,crowd,http}

# The tests compare the peer and the command with builds of them in pure Rust.
rust-build: command programs
	$(COMPILING) cargo build --locked --package hushwire-cli --package hushwire --bin hushwire --example peer \
	  --no-default-features
	@install $(TARGET)/debug/examples/peer $(CACHE)/rust/peer-pure
	@install $(TARGET)/debug/hushwire $(CACHE)/rust/hushwire-pure

rust-lint:
	$(COMPILING) $(SHELL) $(.SHELLFLAGS) 'cargo fmt --all --check; \
	  rustfmt --check --edition 2024 ci/tests/fuzz/targets/*.rs; \
	  cargo clippy --locked --workspace --all-targets -- -D warnings; \
	  cargo clippy --locked --package hushwire -- -D warnings; \
	  cargo clippy --locked --package hushwire-bindings --no-default-features -- -D warnings; \
	  cargo run --locked --package hushwire-generator --bin tables -- --check; \
	  ! cargo tree --locked --package hushwire-bindings --no-default-features --features files,sockets | \
	    grep -E "hushwire-(team|seal)"'

rust-test:
	$(STAGE) $(SHELL) $(.SHELLFLAGS) 'ci/tools/apt openssh-client; cargo test --locked; \
	  cargo test --locked --package hushwire-proto --no-default-features'

scripts-lint: packages python-build
	$(STAGE) $(SHELL) $(.SHELLFLAGS) 'shellcheck $(SCRIPTS); \
	  $(VENV)/bin/ruff format --check --no-cache ci $(EXAMPLES); \
	  $(VENV)/bin/ruff check --no-cache ci $(EXAMPLES); \
	  for source in $(TYPED); do $(MYPY) --python-executable $(CACHE)/python/bin/python $$source; done; \
	  $(MYPY) --exclude "/(test_.*|conftest)\.py$$" ci/tests/independent; \
	  $(VENV)/bin/python ci/tools/parity.py; \
	  $(VENV)/bin/python ci/tools/cycles.py; \
	  make -C ci/bench lint'

# The command, every pairing of languages, bad networks, and the docs. One file's tests share their ports and peers.
# The README's own `make` is only rehearsed, because its targets have been made, and other stages are using them.
across-languages: packages build python-dist node-dist releases
	$(STAGE) env MAKEFLAGS=--dry-run $(PYTEST) --numprocesses=2 --dist=loadfile ci/tests

c-size: $(TOOLS)
	$(COMPILING) make -C c size

cargo-install:
	$(COMPILING) ci/packaging/test-cargo-install

.PHONY: swift-toolchain
swift-toolchain: packages
	$(STAGE) make -C swift toolchain

swift-build: swift-toolchain
swift-test-install: c-dist
node-test: node-dist

ifneq ($(filter stages,$(MAKECMDGOALS)),)
# These would keep cargo from the builds, which the tests wait for.
rust-lint rust-test c-size cargo-install $(LANGUAGES:%=%-lint) $(LANGUAGES:%=%-test-install): build
# Two runs of Maven can't fill its cache at once, and two of mypy can't share one.
kotlin-lint: kotlin-test
kotlin-test-install: kotlin-lint
scripts-lint: python-lint
endif

define language
.PHONY: $(1)-build $(1)-lint $(1)-test $(1)-dist $(1)-test-install
$(1)-build: $$(if $$(filter python c,$(1)),$$(TOOLS))
	$$(COMPILING) make -C $(1) build
$(1)-lint $(1)-dist: $(1)-%: $(1)-build
	$$(COMPILING) make -C $(1) $$(AS_BUILT) $$*
$(1)-test: $(1)-build
	$$(STAGE) make -C $(1) $$(AS_BUILT) --old-file=dist test
$(1)-test-install: $(1)-dist
	$$(COMPILING) make -C $(1) $$(AS_BUILT) --old-file=dist test-install
endef
$(foreach name,$(LANGUAGES),$(eval $(call language,$(name))))
