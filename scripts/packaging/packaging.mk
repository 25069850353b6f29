# Installing and packaging. The top-level Makefile includes this file.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
MANDIR ?= $(PREFIX)/share/man
DOCDIR ?= $(PREFIX)/share/doc/memcached-server
SCRIPTDIR ?= $(PREFIX)/share/memcached-server
UNITDIR ?= $(PREFIX)/lib/systemd/system

# For `static` and `image`. Where musl is the system's libc, set STATIC_CC=cc.
STATIC_CC ?= musl-gcc
# This is -static-pie spelled out, since musl-gcc does not understand that.
STATIC_LDFLAGS := -nostartfiles -l:rcrt1.o -static-libgcc -Wl,-static,--no-dynamic-linker,-z,text

VERSION := $(shell sed -n 's/.*define PRODUCT_VERSION "\(.*\)"/\1/p' include/base/common.h)
RELEASE := memcached-server-$(VERSION)
MANUALS := $(patsubst %,docs/man/%.1,$(notdir $(PROGRAMS)))
PAGES := $(wildcard docs/*.md docs/*.svg)
IMAGE := $(BUILD)/$(RELEASE)-image.tar
UNIT := memcached-server@.service
DISTRIBUTED := $(wildcard Makefile README.md LICENSE docs include scripts src tests \
                          .ci .clang-format .clang-tidy .flake8 .gitignore)

.PHONY: install uninstall dist optimized deb static image check-packaging check-image

install: all
	umask 022 && mkdir -p "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(MANDIR)/man1" "$(DESTDIR)$(UNITDIR)" \
	    "$(DESTDIR)$(DOCDIR)/docs" "$(DESTDIR)$(SCRIPTDIR)"
	install -m 755 $(PROGRAMS) "$(DESTDIR)$(BINDIR)"
	install -m 755 scripts/scale-out.sh "$(DESTDIR)$(SCRIPTDIR)"
	install -m 644 $(MANUALS) "$(DESTDIR)$(MANDIR)/man1"
	install -m 644 README.md "$(DESTDIR)$(DOCDIR)"
	install -m 644 $(PAGES) "$(DESTDIR)$(DOCDIR)/docs"
	sed 's|@BINDIR@|$(BINDIR)|' scripts/packaging/$(UNIT).in > "$(DESTDIR)$(UNITDIR)/$(UNIT)"
	chmod 644 "$(DESTDIR)$(UNITDIR)/$(UNIT)"

uninstall:
	rm -f $(patsubst %,"$(DESTDIR)$(BINDIR)/%",$(notdir $(PROGRAMS)))
	rm -f $(patsubst %,"$(DESTDIR)$(MANDIR)/man1/%",$(notdir $(MANUALS)))
	rm -f $(patsubst %,"$(DESTDIR)$(DOCDIR)/%",README.md $(PAGES))
	rm -f "$(DESTDIR)$(UNITDIR)/$(UNIT)" "$(DESTDIR)$(SCRIPTDIR)/scale-out.sh"

dist:
	@mkdir -p $(BUILD)
	tar --create --gzip --file $(BUILD)/$(RELEASE).tar.gz --transform 's|^|$(RELEASE)/|S' \
	    --sort=name --owner=0 --group=0 --numeric-owner --mode=u+rw,go=rX \
	    --exclude=__pycache__ --exclude=.mypy_cache $(DISTRIBUTED)

optimized:
	MAKE='$(MAKE)' scripts/packaging/optimize.sh $(BUILD)/optimized

deb: optimized
	rm -rf $(BUILD)/deb
	@$(MAKE) --no-print-directory install BUILD=$(BUILD)/optimized PREFIX=/usr DESTDIR=$(BUILD)/deb
	scripts/packaging/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)

static:
	MAKE='$(MAKE)' scripts/packaging/optimize.sh $(BUILD)/static CC=$(STATIC_CC) \
	    LDFLAGS='$(STATIC_LDFLAGS) $(LDFLAGS)'

image: static
	scripts/packaging/image.sh $(BUILD)/static $(VERSION) $(IMAGE)

check-packaging:
	scripts/packaging/check.sh

check-image: image
	scripts/packaging/check_image.sh $(IMAGE)
