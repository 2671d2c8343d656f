include ../ci/tools/common.mk

PROFILE ?= release

# The wheel is installed here, for the tests, the examples and the cross-language peers.
INSTALLED := $(CACHE)/python
WHEELS := $(CACHE)/python-wheel
PIP := $(VENV)/bin/pip --quiet --disable-pip-version-check
SOURCES := . ../examples/python
STUB := hushwire/_native.pyi
FRESH_STUB := $(CACHE)/python-stub.pyi

.PHONY: build stub generate lint test dist test-install

build: $(INSTALLED)/pyvenv.cfg
	rm -rf $(WHEELS)
	cd $(ROOT) && $(VENV)/bin/maturin build --quiet --profile $(PROFILE) --interpreter $(VENV)/bin/python --out $(WHEELS)
	$(PIP) --python $(INSTALLED)/bin/python install --force-reinstall --no-index $(WHEELS)/*.whl

# It sees the tools' packages too, such as pytest and websockets.
$(INSTALLED)/pyvenv.cfg: $(TOOLS)
	$(VENV)/bin/python -m venv --clear --without-pip $(INSTALLED)
	packages='import sysconfig; print(sysconfig.get_path("purelib"))'; \
	$(VENV)/bin/python -c "$$packages" > "$$($(INSTALLED)/bin/python -c "$$packages")/tools.pth"

stub: $(TOOLS)
	cd $(ROOT) && $(VENV)/bin/maturin generate-stubs --quiet --profile dev --interpreter $(VENV)/bin/python \
	  --out $(CACHE)/python-stubs
	$(VENV)/bin/python write_stub.py $(CACHE)/python-stubs | \
	  $(VENV)/bin/ruff check --quiet --no-cache --fix-only --stdin-filename $(CURDIR)/$(STUB) | \
	  $(VENV)/bin/ruff format --no-cache --stdin-filename $(CURDIR)/$(STUB) >$(FRESH_STUB)

generate: stub
	cp $(FRESH_STUB) $(STUB)

lint: build stub
	diff -u $(STUB) $(FRESH_STUB) || { echo "$(STUB) is stale: run make generate" >&2; exit 1; }
	$(VENV)/bin/ruff format --check --no-cache $(SOURCES)
	$(VENV)/bin/ruff check --no-cache $(SOURCES)
	$(VENV)/bin/mypy --strict --cache-dir $(CACHE)/mypy hushwire interop ../examples/python
	cd $(CACHE) && $(INSTALLED)/bin/python -m mypy.stubtest hushwire._native

# From the tests' folder, `import hushwire` can find only the installed wheel.
test: build
	$(ROOT)/ci/tools/apt openssh-client
	cd tests && $(INSTALLED)/bin/python -m pytest -q --numprocesses=2

dist: build
	mkdir -p $(DIST)
	rm -f $(DIST)/hushwire-*$$(uname -m).whl
	cp $(WHEELS)/*.whl $(DIST)
	cd $(ROOT) && $(VENV)/bin/maturin sdist --out $(DIST)

test-install: dist
	$(ROOT)/ci/tools/apt git
	CARGO_TARGET_DIR=$(TARGET) PROFILE=$(PROFILE) tests/install $(VENV)/bin/python $(ROOT) $(DIST) $(VERSION)
