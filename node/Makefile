# The Node package. Its manifest is ../package.json, because npm ignores a sub-folder in a git URL.

include ../ci/tools/common.mk

PROFILE ?= release

NPM := npm --no-audit --no-fund --loglevel=error
BIN := $(ROOT)/node_modules/.bin
MODULES := $(ROOT)/node_modules/.package-lock.json
TARBALL := $(DIST)/hushwire-$(VERSION).tgz
BUN := 1.5.0
DENO := 2.9.6
RUNTIMES := $(TOOLCHAINS)/bun-$(BUN)-deno-$(DENO)
BIOME := $(BIN)/biome
STYLED := . ../examples/node ../examples/demo ../examples/mqtt ../ci/tests/load ../ci/bench/contenders.mjs
DECLARE := node scripts/declare.js | $(BIOME) format --stdin-file-path=js/addon.ts

.PHONY: build generate lint format test dist test-install

$(MODULES): $(ROOT)/package.json $(ROOT)/package-lock.json
	cd $(ROOT) && $(NPM) ci --ignore-scripts
	touch $@

build: $(MODULES)
	scripts/build $(PROFILE)

generate: $(MODULES)
	declarations=$$($(DECLARE)); echo "$$declarations" >js/addon.ts

lint: $(MODULES)
	$(DECLARE) | diff -u js/addon.ts - || { echo "js/addon.ts is stale: run make generate" >&2; exit 1; }
	$(BIOME) ci --error-on-warnings $(STYLED)
	$(BIN)/tsc --project . --noEmit
	scripts/check-manifest $(VERSION)

format: $(MODULES)
	$(BIOME) check --write $(STYLED)

dist: build
	scripts/main-package --with-addon $(DIST)

test: dist
	$(ROOT)/ci/tools/apt openssh-client
	scripts/test $(TARBALL)

$(RUNTIMES)/installed:
	$(NPM) install --prefix $(@D) bun@$(BUN) deno@$(DENO)
	touch $@

test-install: dist $(RUNTIMES)/installed
	CARGO_TARGET_DIR=$(TARGET) HUSHWIRE_PROFILE=$(PROFILE) scripts/test-install $(TARBALL) $(RUNTIMES)/node_modules/.bin
