include ../ci/tools/common.mk

# Cargo's profile. Swift's own code is built for debugging here, and for release by bench and test-install.
PROFILE ?= release

WORK := $(CACHE)/swift
RUST := $(TARGET)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
LIBRARY := libhushwire_ffi.$(if $(filter Darwin,$(shell uname)),dylib,so)
ARCHIVE := $(DIST)/hushwire-swift-$(VERSION).tar.gz

SWIFT := PKG_CONFIG_PATH=$(WORK)/lib ./toolchain swift
FLAGS := --package-path $(ROOT) --scratch-path $(WORK)/build -Xswiftc -warnings-as-errors -Xlinker -rpath -Xlinker $(WORK)/lib

GLUE := Sources/Hushwire/Generated/Glue.swift
HEADER := Sources/HushwireFFI/HushwireFFI.h
WRITTEN := ../Package.swift $(wildcard Sources/Hushwire/*.swift Tests/*.swift Peer/*.swift Bench/*.swift \
  ../examples/swift/*/*.swift)

.PHONY: build test bench lint format generate dist test-install toolchain library glue

# The tests are built too, because SwiftPM would otherwise build the library again for them.
build: toolchain library
	$(SWIFT) build $(FLAGS) --build-tests

test: build
	$(SWIFT) test $(FLAGS) --skip-build --disable-swift-testing $(if $(ONLY),--filter $(ONLY))

# The program that ci/bench/run.py runs.
bench: toolchain library
	$(SWIFT) build $(FLAGS) --configuration release --product hushwire-bench

lint: toolchain glue
	diff --brief $(WORK)/glue/Glue.swift $(GLUE) && diff --brief $(WORK)/glue/HushwireFFI.h $(HEADER) || \
	  { echo "Run: make -C swift generate" >&2; exit 1; }
	$(SWIFT) format lint --strict --parallel --configuration .swift-format $(WRITTEN)
	command -v shellcheck >/dev/null || $(ROOT)/ci/tools/apt shellcheck
	shellcheck toolchain test-install $(addprefix $(ROOT)/ci/,tools/trixie packaging/xcframework tests/interop/peers/swift)

format: toolchain
	$(SWIFT) format --in-place --parallel --configuration .swift-format $(WRITTEN)

generate: glue
	cp $(WORK)/glue/Glue.swift $(GLUE)
	cp $(WORK)/glue/HushwireFFI.h $(HEADER)

dist:
	mkdir -p $(DIST)
	tar --create --gzip --file $(ARCHIVE) --directory $(ROOT) --owner 0 --group 0 --transform 's,^,hushwire/,' \
	  Package.swift LICENSE-APACHE LICENSE-MIT docs/languages/swift.md examples/swift \
	  swift/Sources swift/Tests swift/Peer swift/Bench

test-install: toolchain dist
	compgen -G '$(DIST)/hushwire-c-$(VERSION)*.tar.gz' >/dev/null || $(MAKE) -C $(ROOT)/c dist
	./test-install

toolchain:
	command -v swift >/dev/null || $(ROOT)/ci/tools/trixie install swiftlang swiftlang-dev git libc6-dev libstdc++-14-dev \
	  pkgconf openssh-client python3

# A copy, so that a later cargo build with other features can't change what the programs load.
library:
	cargo build --package hushwire-ffi --profile $(PROFILE)
	mkdir -p $(WORK)/lib
	cmp --silent $(RUST)/$(LIBRARY) $(WORK)/lib/$(LIBRARY) || install $(RUST)/$(LIBRARY) $(WORK)/lib/
	printf '%s\n' 'Name: hushwire-ffi' 'Description: Hushwire' 'Version: $(VERSION)' \
	  'Libs: -L$(WORK)/lib -lhushwire_ffi' >$(WORK)/lib/hushwire-ffi.pc

# uniffi has no setting for private output, so its declarations lose `public` here, and its C module is kept out of
# ours. uniffi 0.33 also leaves `inout` out of its protocols, which then don't compile.
glue: library
	$(GENERATE_GLUE) --language swift --out-dir $(WORK)/glue
	perl -i -pe 's/^(\s*)(required |\@Sendable )?(?:public|open) /$$1$$2/; s/^import HushwireFFI/internal $$&/; s/[ \t]+$$//' \
	  $(WORK)/glue/Glue.swift $(WORK)/glue/HushwireFFI.h
	perl -i -pe 's/(func tryRecvInto\(buffer: )Data/$$1inout Data/' $(WORK)/glue/Glue.swift
