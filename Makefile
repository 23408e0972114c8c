MODULES = i.fusion.gs i.fusion.hpf i.fusion.wavelet i.fusion.hermite i.fusion.auto \
	i.fusion.compare r.fusion.quality

ifdef MODULE_TOPDIR
# g.extension builds and installs. It takes every program named in a Makefile for a module,
# so this one names none. The loops stop at a failure, which those of GRASS's Dir.make hide.

include $(MODULE_TOPDIR)/include/Make/Vars.make
include $(MODULE_TOPDIR)/include/Make/Rules.make
include $(MODULE_TOPDIR)/include/Make/Html.make

# GRASS 8.2 makes the manuals with six, which the Python of a virtual environment may lack.
PYTHON := $(firstword $(foreach python,$(PYTHON) /usr/bin/python3,\
	$(shell $(python) -c 'import six' 2> /dev/null && echo $(python))) $(PYTHON))

# GRASS 8.5 defines MDDIR, for manuals in Markdown.
OVERVIEW_MD = $(if $(MDDIR),$(MDDIR)/source/i.fusion.md)

default: $(HTMLDIR)/i.fusion.html $(MANDIR)/i.fusion.$(MANSECT) $(OVERVIEW_MD)
	for folder in $(MODULES); do $(MAKE) -C $$folder PYTHON=$(PYTHON) || exit 1; done

# Without addons_paths.json, g.extension asks GitHub for it and fails when offline.
install:
	for folder in lib $(MODULES); do $(MAKE) -C $$folder install || exit 1; done
	$(INSTALL_DATA) $(HTMLDIR)/i.fusion.html i_fusion.png $(INST_DIR)/docs/html/
	$(INSTALL_DATA) $(MANDIR)/i.fusion.$(MANSECT) $(INST_DIR)/docs/man/man1/
	$(if $(OVERVIEW_MD),$(INSTALL_DATA) $(OVERVIEW_MD) $(INST_DIR)/docs/mkdocs/source/)
	test -e $(INST_DIR)/addons_paths.json || echo '{"tree": []}' > $(INST_DIR)/addons_paths.json

.PHONY: default install

else
# A person is at the keyboard.

# Outside the checkout, because g.extension copies all that is in it.
export CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/i.fusion
export PAN MS OUT
NEWEST = PATH="$(CACHE)/newest/bin:$$PATH"
DEBIAN = PATH="$(CACHE)/debian/bin:$$PATH"
VERSION = $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' lib/fusionlib/__init__.py)
SHIPPED = Makefile CMakeLists.txt LICENSE README.md pyproject.toml i.fusion.md i.fusion.html \
	i_fusion.png lib $(MODULES) docs tools benchmarks testsuite

help:
	@echo 'make demo [PAN=pan.tif MS=bands.tif]   install, fuse a real scene, and rank the methods'
	@echo 'make test                              run the tests, with the newest NumPy and with the system'"'"'s'
	@echo 'make lint                              run ruff and mypy'
	@echo 'make bench [BENCH=speed|memory|all]    time the modules beside their peers'
	@echo 'make manuals                           write the HTML manuals from the Markdown ones'
	@echo 'make pictures                          draw the pictures of the manuals'
	@echo 'make dist                              pack an archive that g.extension installs'

demo: dist
	@python=$$(tools/setup.sh demo) && PATH="$$(dirname "$$python"):$$PATH" PYTHONPATH=lib \
		"$$python" -m tools.demo dist/i.fusion-$(VERSION).tar.gz

test: environments
	$(NEWEST) python -m pytest -n 2
	@if [ -d "$(CACHE)/debian" ]; then $(DEBIAN) python -m pytest -n 2; fi

lint: environments
	$(NEWEST) ruff check .
	$(NEWEST) ruff format --check .
	$(NEWEST) mypy lib/fusionlib tools benchmarks
	for module in $(MODULES); do $(NEWEST) mypy --scripts-are-modules $$module/$$module.py || exit 1; done

bench: dist environments
	$(NEWEST) python -m benchmarks.run dist/i.fusion-$(VERSION).tar.gz $(BENCH)

manuals: environments
	$(NEWEST) python -m tools.manuals

pictures: environments
	$(NEWEST) PYTHONPATH=lib python -m tools.pictures

dist:
	@mkdir -p dist
	@tar -czf dist/i.fusion-$(VERSION).tar.gz --exclude=__pycache__ --exclude='*.egg-info' $(SHIPPED)
	@echo dist/i.fusion-$(VERSION).tar.gz

environments:
	@tools/setup.sh develop

.PHONY: help demo test lint bench manuals pictures dist environments

endif
