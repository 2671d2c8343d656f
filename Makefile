# `make demo`, `make test`, `make dist`, `make bench` and `make cross` each install what they need.
# PROFILE=dev builds sooner, for trying things out.

include ci/tools/common.mk

export PROFILE ?= release
LANGUAGES := python node c kotlin swift
BUILT := $(TARGET)/$(PROFILE:dev=debug)
PYTEST := $(VENV)/bin/pytest -q
MYPY := $(VENV)/bin/mypy --strict --cache-dir $(CACHE)/mypy
SCRIPTS := .ci/run ci/tools/apt ci/packaging/cross ci/tools/demo ci/tests/fuzz/run ci/tests/release/build ci/packaging/test-cargo-install ci/tests/interop/peers/rust ci/tests/interop/peers/rust-pure
EXAMPLES := examples/demo examples/http examples/mqtt

.NOTPARALLEL:
.PHONY: demo bench build test lint dist cross fuzz load command programs rust-build rust-lint rust-test together test-install

demo: command
	$(MAKE) -C python build
	$(MAKE) -C node build
	ci/tools/demo

test: lint rust-test $(LANGUAGES:%=%-test) together test-install

build: rust-build $(LANGUAGES:%=%-build)

lint: rust-lint $(LANGUAGES:%=%-lint) $(TOOLS)
	ci/tools/apt shellcheck
	shellcheck $(SCRIPTS)
	$(VENV)/bin/ruff format --check --no-cache ci $(EXAMPLES)
	$(VENV)/bin/ruff check --no-cache ci $(EXAMPLES)
	for source in ci/tools/parity.py ci/tests/load/measure.py $(EXAMPLES); do \
	  $(MYPY) --python-executable $(CACHE)/python/bin/python $$source || exit; \
	done
	$(MYPY) --exclude '/(test_.*|conftest)\.py$$' ci/tests/independent
	$(VENV)/bin/python ci/tools/parity.py
	$(MAKE) -C ci/bench lint

dist: command $(LANGUAGES:%=%-dist)

cross: command $(TOOLS)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement ci/packaging/requirements-cross.txt
	ci/packaging/cross

bench: $(LANGUAGES:%=%-build)
	$(MAKE) -C swift bench
	$(MAKE) -C ci/bench run

fuzz:
	ci/tests/fuzz/run

# The tests of load and of reconnection, at full size.
load: command programs node-build $(TOOLS)
	ci/tools/apt haproxy
	HUSHWIRE_FULL=1 $(PYTEST) -s ci/tests/command/test_reconnect.py
	for listener in rust node; do for connections in 1000 10000; do \
	  $(VENV)/bin/python ci/tests/load/measure.py $$listener tcp $$connections 60 1000; \
	done; done

command:
	cargo build --locked --profile $(PROFILE) --package hushwire-cli
	install -D $(BUILT)/hushwire $(DIST)/hushwire

programs:
	cargo build --locked --examples
	install -D --target-directory $(CACHE)/rust $(TARGET)/debug/examples/{peer,crowd,http}

# The tests compare the peer and the command with builds of them in pure Rust.
rust-build: command programs
	cargo build --locked --package hushwire --example peer --no-default-features --features seal,sockets
	install $(TARGET)/debug/examples/peer $(CACHE)/rust/peer-pure
	cargo build --locked --package hushwire-cli --no-default-features
	install $(TARGET)/debug/hushwire $(CACHE)/rust/hushwire-pure

# Everything that is generated and checked in. `make lint` fails if any of it is stale.
.PHONY: generate
generate:
	cargo run --locked --package hushwire-generator --profile tool --bin options
	$(MAKE) -C c header
	$(MAKE) -C swift generate

rust-lint:
	cargo run --locked --package hushwire-generator --profile tool --bin options -- --check
	cargo fmt --all --check
	rustfmt --check --edition 2024 ci/tests/fuzz/targets/*.rs
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo clippy --locked --package hushwire-bindings --no-default-features -- -D warnings
	! cargo tree --locked --package hushwire-bindings --no-default-features --features files,sockets | grep -E 'hushwire-(team|seal)'

rust-test:
	ci/tools/apt openssh-client
	cargo test --locked
	cargo test --locked --package hushwire-proto --no-default-features

# The command, every pairing of languages, bad networks, and the docs that span languages.
together: build $(TOOLS)
	ci/tools/apt openssh-client iproute2 nftables haproxy age mosquitto strace acl
	$(PYTEST) ci/tests

test-install: $(LANGUAGES:%=%-test-install)
	ci/packaging/test-cargo-install

define language
.PHONY: $(1)-build $(1)-lint $(1)-test $(1)-dist $(1)-test-install
$(1)-build $(1)-lint $(1)-test $(1)-dist $(1)-test-install: $(1)-%:
	$$(MAKE) -C $(1) $$*
endef
$(foreach name,$(LANGUAGES),$(eval $(call language,$(name))))
