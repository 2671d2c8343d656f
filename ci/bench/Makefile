# `make bench` from the root builds the languages first. ROWS picks rows by words of their titles.

include ../tools/common.mk

OUT := $(CACHE)/bench
WARNINGS := -Wall -Wextra -Werror -Wpedantic -Wshadow -Wconversion
COMPILE := $(CC) -std=c99 -D_XOPEN_SOURCE=700 $(WARNINGS) -O2 -I$(ROOT)/c/include contenders.c
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env env "PATH=$(PATH)")

.PHONY: build rust run lint

run: build
	$(AS_ROOT) $(VENV)/bin/python run.py $(ROWS)
	$(if $(filter-out Outbox,$(ROWS)),,$(AS_ROOT) $(VENV)/bin/python durable.py)

build: rust $(OUT)/peers
	$(COMPILE) -o $(OUT)/c -L$(CACHE)/c/lib -Wl,-rpath,$(CACHE)/c/lib -lhushwire -lssl -lcrypto
	cargo build --locked --release --no-default-features
	install $(TARGET)/release/hushwire-bench $(OUT)/rust-pure

rust:
	cargo build --locked --release
	install -D $(TARGET)/release/hushwire-bench $(OUT)/rust

$(OUT)/peers: Makefile $(TOOLS)
	../tools/apt clang-format libssl-dev openssl openssh-client iproute2 mosquitto nats-server
	$(VENV)/bin/pip install --quiet --disable-pip-version-check pyzmq==27.3.0 nats-py==2.17.0
	npm install --no-audit --no-fund --loglevel=error --prefix $(OUT) @hyperswarm/secret-stream@6.9.2
	touch $@

lint: $(OUT)/peers
	$(COMPILE) -fsyntax-only
	clang-format --style=file:$(ROOT)/c/.clang-format --dry-run --Werror contenders.c
	$(VENV)/bin/mypy --strict --cache-dir $(CACHE)/mypy --python-executable $(CACHE)/python/bin/python .
