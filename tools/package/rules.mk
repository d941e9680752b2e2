# SPDX-License-Identifier: GPL-2.0

PREFIX = /usr/local
DKMS = $(if $(shell PATH="$$PATH:/usr/sbin:/sbin" command -v dkms),yes,no)
MAINTAINER = Local build <root@localhost>

SBIN_PATH := PATH="$$PATH:/usr/sbin:/sbin"
FILL := sed -e 's/@VERSION@/$(TCMI_VERSION)/g'
DKMS_DIR := /usr/src/tcm-iscsi-$(TCMI_VERSION)
DKMS_FILES = Kbuild $(shell find drivers include/trace -type f ! -name '.*' ! -name '*.mod.c' \
	\( -name Kbuild -o -name Kconfig -o -name '*.[ch]' -o -name '*.inc' -o -name '*.mk' \
	-o -name '*.sh' \))
KDIR_RELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' \
	'$(KDIR)/include/generated/utsrelease.h' 2>/dev/null || uname -r)
DEB_ROOT := build/deb

.PHONY: install install-command install-source install-dkms-yes install-dkms-no uninstall deb
install: install-command install-dkms-$(DKMS) ## Install the module and tcm-iscsi (DESTDIR= PREFIX=)
	@echo 'Installed. Nothing changes until "tcm-iscsi switch tcm_iscsi".'

install-command: $(ADMIN)
	install -D -m 755 $(ADMIN) '$(DESTDIR)$(PREFIX)/sbin/tcm-iscsi'
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/man/man8' tools/admin/tcm-iscsi.8
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/doc/tcm-iscsi' Documentation/*.rst
ifeq ($(DESTDIR),)
	'$(PREFIX)/sbin/tcm-iscsi' refresh
endif

install-source:
	rm -rf '$(DESTDIR)$(DKMS_DIR)'
	@for file in $(DKMS_FILES); do \
		install -D -m 644 $$file '$(DESTDIR)$(DKMS_DIR)'/$$file || exit; done
	@for file in dkms.conf modules.sh; do \
		$(FILL) tools/package/$$file | \
		install -m 644 /dev/stdin '$(DESTDIR)$(DKMS_DIR)'/$$file || exit; done

install-dkms-yes: install-source
ifeq ($(DESTDIR),)
	@test -d '$(KDIR)' || $(NEED) linux-headers-$$(uname -r) || :
	@test -d '$(KDIR)' || { echo "There are no kernel headers in $(KDIR)." >&2; exit 1; }
	$(SBIN_PATH) sh $(DKMS_DIR)/modules.sh all '$(KDIR_RELEASE)' "$$(realpath -s '$(KDIR)')"
endif

install-dkms-no: all
	install -D -m 644 -t '$(DESTDIR)/lib/modules/$(KDIR_RELEASE)/updates' \
		drivers/target/tcm_iscsi/tcm_iscsi.ko
ifeq ($(DESTDIR),)
	$(SBIN_PATH) depmod '$(KDIR_RELEASE)'
endif

uninstall: ## Remove what "make install" put in place (DESTDIR= PREFIX=)
ifeq ($(DESTDIR),)
	@$(FILL) tools/package/prerm | $(SBIN_PATH) sh -s remove
	@$(SBIN_PATH) sh tools/package/postrm remove
else
	rm -f '$(DESTDIR)'/lib/modules/*/updates/tcm_iscsi.ko
endif
	rm -rf '$(DESTDIR)$(DKMS_DIR)' '$(DESTDIR)$(PREFIX)/share/doc/tcm-iscsi'
	rm -f '$(DESTDIR)$(PREFIX)/sbin/tcm-iscsi' '$(DESTDIR)$(PREFIX)/share/man/man8/tcm-iscsi.8'

deb: $(ADMIN) ## Build build/tcm-iscsi-dkms_*.deb, with the DKMS source and tcm-iscsi
	rm -rf $(DEB_ROOT)
	umask 022 && mkdir -p $(DEB_ROOT)/DEBIAN && \
		$(MAKE) -s install-source install-command DESTDIR=$(DEB_ROOT) PREFIX=/usr
	strip $(DEB_ROOT)/usr/sbin/tcm-iscsi
	gzip -9n $(DEB_ROOT)/usr/share/man/man8/tcm-iscsi.8
	install -m 644 COPYING $(DEB_ROOT)/usr/share/doc/tcm-iscsi/copyright
	$(FILL) -e "s/@ARCH@/$$(dpkg --print-architecture)/" -e 's/@MAINTAINER@/$(MAINTAINER)/' \
		-e "s/@LIBC@/$$(getconf GNU_LIBC_VERSION | cut -d ' ' -f 2)/" \
		tools/package/control >$(DEB_ROOT)/DEBIAN/control
	for script in preinst postinst prerm postrm; do \
		$(FILL) tools/package/$$script >$(DEB_ROOT)/DEBIAN/$$script && \
		chmod 755 $(DEB_ROOT)/DEBIAN/$$script || exit; done
	dpkg-deb --root-owner-group --build $(DEB_ROOT) build

.PHONY: test-install
test-install: python ## As root: install in each way in a throw-away root, and boot the result
	@$(NEED) python3-pytest
	@$(PYTHON) -m pytest tests/install --kernel='$(KERNEL)' -k '$(K)'
