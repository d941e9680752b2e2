# SPDX-License-Identifier: GPL-2.0

PREFIX = /usr/local
DKMS = $(if $(shell PATH="$$PATH:/usr/sbin:/sbin" command -v dkms),yes,no)
MAINTAINER = Local build <root@localhost>

SBIN_PATH := PATH="$$PATH:/usr/sbin:/sbin"
FILL := sed -e 's/@VERSION@/$(TCMI_VERSION)/g'
DKMS_DIR := /usr/src/tcm-iscsi-$(TCMI_VERSION)
DKMS_FILES = Kbuild $(shell find drivers include/trace include/uapi \
	-type f ! -name '.*' ! -name '*.mod.c' \
	\( -name Kbuild -o -name Kconfig -o -name '*.[ch]' -o -name '*.inc' -o -name '*.mk' \
	-o -name '*.sh' \))
KDIR_RELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' \
	'$(KDIR)/include/generated/utsrelease.h' 2>/dev/null || uname -r)
DEB_ROOT := build/deb
GATEWAY_ROOT := build/deb-gateway
GATEWAY_UNIT := lib/systemd/system/tcm-iscsi-gateway.service
METRICS_UNITS := $(addprefix lib/systemd/system/tcm-iscsi-metrics,.service .timer)
# Pacemaker looks nowhere else.
OCF_DIR := /usr/lib/ocf/resource.d/tcm-iscsi

# stage-dkms ROOT and stage-gateway ROOT: put the files of a package, in either format, under ROOT
define stage-dkms
+umask 022 && $(MAKE) -s install-source install-command DESTDIR=$1 PREFIX=/usr
strip $1/usr/sbin/tcm-iscsi
gzip -9n $1/usr/share/man/man8/tcm-iscsi.8
install -m 644 COPYING $1/usr/share/doc/tcm-iscsi/copyright
endef

define stage-gateway
+umask 022 && $(MAKE) -s install-gateway DESTDIR=$1 PREFIX=/usr
strip $1/usr/sbin/tcm-iscsi-gateway*
gzip -9n $1/usr/share/man/man8/tcm-iscsi-gateway.8
install -D -m 644 COPYING $1/usr/share/doc/tcm-iscsi-gateway/copyright
endef

# pack-deb ROOT,FOLDER,SCRIPTS: makes a package of ROOT, with the control file and scripts in FOLDER
define pack-deb
install -d -m 755 $1 $1/DEBIAN
$(FILL) -e "s/@ARCH@/$$(dpkg --print-architecture)/" -e 's/@MAINTAINER@/$(MAINTAINER)/' \
	-e "s/@LIBC@/$$(getconf GNU_LIBC_VERSION | cut -d ' ' -f 2)/" $2/control >$1/DEBIAN/control
for script in $3; do \
	$(FILL) $2/$$script >$1/DEBIAN/$$script && chmod 755 $1/DEBIAN/$$script || exit; done
dpkg-deb --root-owner-group --build $1 build
endef

# pack-rpm TOP,FOLDER,SCRIPTS: makes a package of TOP/root, with the spec file and scripts in FOLDER
define pack-rpm
@command -v rpmbuild >/dev/null || $(NEED) rpm
$(FILL) $2/rpm.spec >$1/rpm.spec
for script in $3; do $(FILL) -e 's/%/%%/g' $2/$$script >$1/$$script || exit; done
cd $1/root && find . ! -type d -printf '/%P\n' -o -path '*/tcm-iscsi*' -printf '%%dir /%P\n' >../files
rpmbuild -bb --quiet -D '_topdir $(CURDIR)/$1' -D '_rpmdir $(CURDIR)/build' \
	-D '_rpmfilename %%{NVRA}.rpm' -D 'packager $(MAINTAINER)' $1/rpm.spec
endef

.PHONY: install install-command install-source install-dkms-yes install-dkms-no uninstall deb
install: install-command install-dkms-$(DKMS) ## Install the modules and tcm-iscsi (DESTDIR= PREFIX=)
	@echo 'Installed. Nothing changes until "tcm-iscsi switch tcm_iscsi"' \
		'or "tcm-iscsi backstores tcm_disk".'

install-command: $(ADMIN)
	install -D -m 755 $(ADMIN) '$(DESTDIR)$(PREFIX)/sbin/tcm-iscsi'
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/man/man8' tools/admin/tcm-iscsi.8
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/doc/tcm-iscsi' Documentation/*.rst \
		Documentation/*.svg
	sed 's|](Documentation/|](|g' README.md | \
		install -m 644 /dev/stdin '$(DESTDIR)$(PREFIX)/share/doc/tcm-iscsi/README.md'
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/tcm-iscsi' tools/monitoring/alerts.yml
	for unit in $(METRICS_UNITS); do sed 's|@PREFIX@|$(PREFIX)|' tools/monitoring/$${unit##*/} | \
		install -D -m 644 /dev/stdin '$(DESTDIR)$(PREFIX)'/$$unit || exit; done
ifeq ($(DESTDIR),)
	'$(PREFIX)/sbin/tcm-iscsi' refresh
endif

install-source:
	rm -rf '$(DESTDIR)$(DKMS_DIR)'
	@for file in $(DKMS_FILES); do \
		install -D -m 644 $$file '$(DESTDIR)$(DKMS_DIR)'/$$file || exit; done
	@echo 'TCMI_VERSION := $(TCMI_VERSION)' | \
		install -m 644 /dev/stdin '$(DESTDIR)$(DKMS_DIR)/version.mk'
	@for file in dkms.conf modules.sh; do \
		$(FILL) tools/package/$$file | \
		install -m 644 /dev/stdin '$(DESTDIR)$(DKMS_DIR)'/$$file || exit; done
	@chmod 755 '$(DESTDIR)$(DKMS_DIR)/modules.sh'

install-dkms-yes: install-source
ifeq ($(DESTDIR),)
	@test -d '$(KDIR)' || $(NEED) linux-headers-$$(uname -r) || :
	@test -d '$(KDIR)' || { echo "There are no kernel headers in $(KDIR)." >&2; exit 1; }
	$(SBIN_PATH) sh $(DKMS_DIR)/modules.sh all '$(KDIR_RELEASE)' "$$(realpath -s '$(KDIR)')"
endif

install-dkms-no: all
	install -D -m 644 -t '$(DESTDIR)/lib/modules/$(KDIR_RELEASE)/updates' \
		drivers/target/tcm_iscsi/tcm_iscsi.ko drivers/target/tcm_disk/tcm_disk.ko
ifeq ($(DESTDIR),)
	$(SBIN_PATH) depmod '$(KDIR_RELEASE)'
endif

uninstall: ## Remove what "make install" put in place (DESTDIR= PREFIX=)
ifeq ($(DESTDIR),)
	@$(FILL) tools/package/prerm | $(SBIN_PATH) sh -s remove
	@$(SBIN_PATH) sh tools/package/postrm remove
else
	rm -f '$(DESTDIR)'/lib/modules/*/updates/tcm_iscsi.ko \
		'$(DESTDIR)'/lib/modules/*/updates/tcm_disk.ko
endif
	for file in '$(DESTDIR)'/usr/src/tcm-iscsi-*/dkms.conf; do \
		[ ! -e "$$file" ] || rm -rf "$${file%/*}" || exit; done
	rm -rf '$(DESTDIR)$(PREFIX)/share/doc/tcm-iscsi'
	rm -f '$(DESTDIR)$(PREFIX)/sbin/tcm-iscsi' '$(DESTDIR)$(PREFIX)/share/man/man8/tcm-iscsi.8'
	for file in share/tcm-iscsi $(METRICS_UNITS); do rm -rf '$(DESTDIR)$(PREFIX)'/$$file || exit; done

deb: $(ADMIN) ## Build build/tcm-iscsi-dkms_*.deb, with the DKMS source and tcm-iscsi
	rm -rf $(DEB_ROOT) build/tcm-iscsi-dkms_*.deb
	$(call stage-dkms,$(DEB_ROOT))
	$(call pack-deb,$(DEB_ROOT),tools/package,preinst postinst prerm postrm)

.PHONY: install-gateway uninstall-gateway deb-gateway
install-gateway: $(GATEWAY) $(GATEWAYD) ## Install the Ceph gateway (DESTDIR= PREFIX=)
	install -D -m 755 -t '$(DESTDIR)$(PREFIX)/sbin' $^
	ln -sf tcm-iscsi-gateway '$(DESTDIR)$(PREFIX)/sbin/gateway-setup'
	ln -sf tcm-iscsi-gateway '$(DESTDIR)$(PREFIX)/sbin/gateway-role'
	install -d '$(DESTDIR)$(OCF_DIR)'
	ln -sf '$(PREFIX)/sbin/tcm-iscsi-gateway' '$(DESTDIR)$(OCF_DIR)/gateway'
	install -D -m 644 -t '$(DESTDIR)$(PREFIX)/share/man/man8' tools/gateway/tcm-iscsi-gateway.8
	sed 's|@PREFIX@|$(PREFIX)|' tools/gateway/tcm-iscsi-gateway.service | \
		install -D -m 644 /dev/stdin '$(DESTDIR)$(PREFIX)/$(GATEWAY_UNIT)'
ifeq ($(DESTDIR),)
	sh tools/package/gateway/postinst configure
endif

uninstall-gateway: ## Remove what "make install-gateway" put in place (DESTDIR= PREFIX=)
ifeq ($(DESTDIR),)
	sh tools/package/gateway/prerm remove
endif
	rm -rf '$(DESTDIR)$(OCF_DIR)'
	for file in sbin/tcm-iscsi-gateway sbin/tcm-iscsi-gatewayd sbin/gateway-setup \
		sbin/gateway-role share/man/man8/tcm-iscsi-gateway.8 $(GATEWAY_UNIT); do \
		rm -f '$(DESTDIR)$(PREFIX)'/$$file || exit; done

deb-gateway: $(GATEWAY) $(GATEWAYD) ## Build build/tcm-iscsi-gateway_*.deb
	rm -rf $(GATEWAY_ROOT) build/tcm-iscsi-gateway_*.deb
	$(call stage-gateway,$(GATEWAY_ROOT))
	$(call pack-deb,$(GATEWAY_ROOT),tools/package/gateway,postinst prerm)

.PHONY: rpm rpm-dkms rpm-gateway
rpm: rpm-dkms rpm-gateway ## Build both packages as build/*.rpm; rpm-dkms builds only the first

rpm-dkms: $(ADMIN)
	rm -rf build/$@ build/tcm-iscsi-dkms-*.rpm
	$(call stage-dkms,build/$@/root)
	$(call pack-rpm,build/$@,tools/package,postinst prerm postrm)

rpm-gateway: $(GATEWAY) $(GATEWAYD)
	rm -rf build/$@ build/tcm-iscsi-gateway-*.rpm
	$(call stage-gateway,build/$@/root)
	$(call pack-rpm,build/$@,tools/package/gateway,postinst prerm)

.PHONY: test-install
test-install: python ## As root: install in each way in a throw-away root, and boot the result
	@$(NEED) python3-pytest
	@$(PYTHON) -m pytest tests/install --kernel='$(KERNEL)' -k '$(K)'
