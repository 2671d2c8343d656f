include ../ci/tools/common.mk

export PROFILE ?= release
export CARGO_TARGET_DIR := $(TARGET)

OUT := $(CACHE)/c
SOURCES := $(wildcard tests/*.[ch] tests/install/*.c* interop/*.c ../examples/c/*.c)
WARNINGS := -Wall -Wextra -Werror -Wpedantic -Wshadow -Wconversion
COMPILE := $(CC) -std=c99 -D_XOPEN_SOURCE=700 $(WARNINGS) -O1 -g -pthread -Iinclude -L$(OUT)/lib -Wl,-rpath,$(OUT)/lib
FORMAT := clang-format --style=file:.clang-format
# The background thread lives until exit, which valgrind calls a possible leak.
VALGRIND := valgrind --quiet --fair-sched=yes --error-exitcode=99 --leak-check=full \
	--show-leak-kinds=definite --errors-for-leak-kinds=definite --suppressions=$(CURDIR)/tests/valgrind.supp

MAX_SIZE := 6500000

EXAMPLES := $(OUT)/client $(OUT)/sensor $(OUT)/server $(OUT)/revoke $(OUT)/seal $(OUT)/gateway $(OUT)/poll
BOTH := tests/main.c tests/support.c tests/keys.c tests/sessions.c tests/packets.c tests/misuse.c

.PHONY: build full small header lint format test size dist test-install

build: $(OUT)/peer small

full small:
	./build-library $@ $(OUT)/lib

$(OUT)/peer: interop/peer.c full
	$(COMPILE) -o $@ $< -lhushwire

$(OUT)/client $(OUT)/sensor $(OUT)/server $(OUT)/revoke $(OUT)/seal $(OUT)/gateway: $(OUT)/%: ../examples/c/%.c full
	$(COMPILE) -o $@ $< -lhushwire

$(OUT)/poll: ../examples/c/poll.c small
	$(COMPILE) -DHUSHWIRE_SMALL -o $@ $< -lhushwire-small

$(OUT)/tests: $(wildcard tests/*.[ch]) full
	$(COMPILE) -DPROXY='"$(ROOT)/ci/tools/proxy.py"' -o $@ $(filter %.c,$^) -lhushwire

$(OUT)/tests-small: $(BOTH) tests/support.h small
	$(COMPILE) -DHUSHWIRE_SMALL -o $@ $(BOTH) -lhushwire-small

header:
	HUSHWIRE_HEADER=$(CURDIR)/include/hushwire.h cargo check --features header

lint: $(TOOLS)
	../ci/tools/apt clang-format g++ shellcheck
	$(FORMAT) --dry-run --Werror $(SOURCES)
	shellcheck build-library package tests/install/run ../ci/tests/interop/peers/c
	$(VENV)/bin/ruff format --no-cache --check tests
	$(VENV)/bin/ruff check --no-cache tests
	mkdir -p $(OUT)
	HUSHWIRE_HEADER=$(OUT)/fresh.h cargo check --features header
	diff -u include/hushwire.h $(OUT)/fresh.h || { echo "The header is stale: run make -C c header" >&2; exit 1; }
	cargo clippy --no-default-features -- -D warnings
	for define in -DHUSHWIRE_SMALL -UHUSHWIRE_SMALL; do \
		$(CC) -std=c99 $(WARNINGS) $$define -fsyntax-only -x c include/hushwire.h; \
		$(CXX) -std=c++11 $(WARNINGS) $$define -fsyntax-only -x c++ include/hushwire.h; \
	done

format: $(TOOLS)
	$(FORMAT) -i $(SOURCES)
	$(VENV)/bin/ruff format --no-cache tests

test: $(OUT)/tests $(OUT)/tests-small $(EXAMPLES) $(TOOLS)
	../ci/tools/apt valgrind openssh-client
	$(VALGRIND) $(OUT)/tests
	$(VALGRIND) $(OUT)/tests-small
	HUSHWIRE_BUILT=$(OUT) HUSHWIRE_VALGRIND="$(VALGRIND)" $(VENV)/bin/pytest -q -p no:cacheprovider --timeout=300 tests

# The limit is for the library as it is shipped. `test` checks the small one, which is always built so.
size:
	PROFILE=release ./build-library full $(OUT)/release
	size=$$(stat --dereference --format=%s $(OUT)/release/libhushwire.so); echo "$$size bytes"; ((size <= $(MAX_SIZE)))

dist:
	./package

test-install: dist
	../ci/tools/apt pkg-config g++ git
	tests/install/run $(DIST)/hushwire-c-$(VERSION)-$$(rustc -vV | sed -n 's/^host: //p').tar.gz
