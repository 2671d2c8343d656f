# What every Makefile shares.

ROOT := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))/../..)
DIST := $(ROOT)/dist
TARGET := $(or $(CARGO_TARGET_DIR),$(ROOT)/target)
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' $(ROOT)/Cargo.toml)

# Build products and small tools. Toolchains, which several checkouts can share, go in TOOLCHAINS.
CACHE := $(ROOT)/.cache
TOOLCHAINS := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/hushwire

# Python's tools, pinned in ci/tools/requirements.txt. A rule that runs one depends on $(TOOLS).
VENV := $(CACHE)/venv
TOOLS := $(VENV)/installed

# uniffi reads the library's symbols, which a release build keeps only in the archive.
GENERATE_GLUE = cargo run --package hushwire-generator -- generate \
	$(TARGET)/$(PROFILE:dev=debug)/libhushwire_ffi.a --config uniffi.toml --no-format

SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.DELETE_ON_ERROR:

$(TOOLS): $(ROOT)/ci/tools/requirements.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

.DEFAULT_GOAL := build
