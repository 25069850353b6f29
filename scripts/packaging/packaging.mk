# Installing and packaging. The top-level Makefile includes this file.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
MANDIR ?= $(PREFIX)/share/man
UNITDIR ?= $(PREFIX)/lib/systemd/system

VERSION := $(shell sed -n 's/.*define PRODUCT_VERSION "\(.*\)"/\1/p' include/base/common.h)
RELEASE := memcached-server-$(VERSION)
MANUALS := $(patsubst %,docs/man/%.1,$(notdir $(PROGRAMS)))
UNIT := memcached-server@.service
DISTRIBUTED := $(wildcard Makefile README.md LICENSE docs include scripts src tests \
                          .ci .clang-format .clang-tidy .flake8 .gitignore)

.PHONY: install uninstall dist deb check-packaging

install: all
	umask 022 && mkdir -p "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(MANDIR)/man1" "$(DESTDIR)$(UNITDIR)"
	install -m 755 $(PROGRAMS) "$(DESTDIR)$(BINDIR)"
	install -m 644 $(MANUALS) "$(DESTDIR)$(MANDIR)/man1"
	sed 's|@BINDIR@|$(BINDIR)|' scripts/packaging/$(UNIT).in > "$(DESTDIR)$(UNITDIR)/$(UNIT)"
	chmod 644 "$(DESTDIR)$(UNITDIR)/$(UNIT)"

uninstall:
	rm -f $(patsubst %,"$(DESTDIR)$(BINDIR)/%",$(notdir $(PROGRAMS)))
	rm -f $(patsubst %,"$(DESTDIR)$(MANDIR)/man1/%",$(notdir $(MANUALS)))
	rm -f "$(DESTDIR)$(UNITDIR)/$(UNIT)"

dist:
	@mkdir -p $(BUILD)
	tar --create --gzip --file $(BUILD)/$(RELEASE).tar.gz --transform 's|^|$(RELEASE)/|S' \
	    --sort=name --owner=0 --group=0 --numeric-owner --mode=u+rw,go=rX \
	    --exclude=__pycache__ --exclude=.mypy_cache $(DISTRIBUTED)

deb: all
	rm -rf $(BUILD)/deb
	@$(MAKE) --no-print-directory install PREFIX=/usr DESTDIR=$(BUILD)/deb
	scripts/packaging/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)

check-packaging:
	scripts/packaging/check.sh
