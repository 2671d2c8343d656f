include ../ci/tools/common.mk

PROFILE ?= release

# These runs are too short for the JVM's optimising compiler to pay.
export MAVEN_OPTS ?= -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx1g
MVN := mvn --batch-mode --no-transfer-progress

# JNA looks in the jar for a folder with its own name for the platform.
SYSTEM := $(shell uname -s | tr A-Z a-z)
MACHINE := $(shell uname -m | sed 's/x86_64/x86-64/; s/arm64/aarch64/; s/armv.*/arm/')
LIBRARY := libhushwire_ffi.$(if $(filter darwin,$(SYSTEM)),dylib,so)
NATIVE := target/native/$(SYSTEM)-$(MACHINE)/$(LIBRARY)

GLUE := target/glue/Glue.kt
JAR := target/hushwire.jar
EXAMPLES := $(ROOT)/examples/kotlin
SCRIPTS := $(ROOT)/ci/packaging/android-aar $(ROOT)/ci/tests/interop/peers/kotlin test-android-aar test-install

.PHONY: build lint format test dist test-install always

build: $(JAR)

lint: target/compiled
	$(ROOT)/ci/tools/apt shellcheck
	shellcheck $(SCRIPTS)
	grep -q '^  <version>$(VERSION)</version>' pom.xml || { echo 'pom.xml must have version $(VERSION)'; exit 1; }
	$(MVN) --quiet ktlint:check

format:
	$(MVN) --quiet ktlint:format

test: $(JAR)
	$(ROOT)/ci/tools/apt openssh-client unzip zip
	$(MVN) surefire:test
	./test-android-aar

dist: $(JAR)
	mkdir -p $(DIST)
	cp $(JAR) $(DIST)/hushwire-$(VERSION).jar
	cp pom.xml $(DIST)/hushwire-$(VERSION).pom

test-install: dist
	$(ROOT)/ci/tools/apt openssh-client
	./test-install $(DIST) $(VERSION)

$(NATIVE): always
	cargo build --package hushwire-ffi --profile $(PROFILE)
	mkdir -p $(@D)
	built=$(TARGET)/$(PROFILE:dev=debug)/$(LIBRARY); cmp -s $$built $@ || cp $$built $@

# uniffi makes its declarations public, though none is part of our API, and its warnings aren't ours to mend.
$(GLUE): Makefile uniffi.toml $(wildcard $(ROOT)/bindings/ffi/src/*.rs) $(ROOT)/Cargo.lock
	cargo build --package hushwire-ffi --profile $(PROFILE)
	$(GENERATE_GLUE) --language kotlin --metadata-no-deps --out-dir target/uniffi
	mkdir -p $(@D)
	sed -E \
	  -e 's/^(public )?(((open|data|sealed|enum|inline|suspend) )*(class|interface|object|fun|typealias)[ <])/internal \2/' \
	  -e 's/^(\}| +\*\/| +@Throws\(RawException::class\))? fun `/\1 internal fun `/' \
	  -e 's/^@file:Suppress\(/&"warnings", /' target/uniffi/hushwire/glue/*.kt > $@

target/compiled: pom.xml $(GLUE) $(shell find src/*/kotlin $(EXAMPLES)/src)
	rm -rf target/classes target/test-classes
	$(MVN) --quiet kotlin:compile@library kotlin:test-compile@tests dependency:build-classpath
	touch $@

$(JAR): target/compiled $(NATIVE) $(shell find src/main/resources -type f)
	$(MVN) --quiet resources:resources jar:jar
	touch $@
