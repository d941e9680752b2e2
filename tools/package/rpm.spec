# SPDX-License-Identifier: GPL-2.0
# "make rpm" stages the files, and the scripts are those of the Debian package.
%global debug_package %{nil}
%global _build_id_links none
%global __brp_compress %{nil}

Name: tcm-iscsi-dkms
Version: @VERSION@
Release: 1%{?dist}
Summary: The iSCSI target driver tcm_iscsi for the kernel's SCSI target core
License: GPL-2.0-only
Group: System/Kernel
Requires: dkms, findutils, kmod
Recommends: targetcli

%description
tcm_iscsi takes the place of iscsi_target_mod under the same tools, and
tcm_disk that of the block and fileio backstores. This package has their
source for DKMS, and the tcm-iscsi command.

Installing it switches nothing: "tcm-iscsi switch tcm_iscsi" and
"tcm-iscsi backstores tcm_disk" do.

%install
cp -a %{_topdir}/root/. %{buildroot}

%files -f %{_topdir}/files

# Unlike %%post, this runs after an upgrade has removed the old package.
%posttrans
set -- configure
%include %{_topdir}/postinst

%preun
if [ "$1" = 0 ]; then set -- remove; else set -- upgrade; fi
%include %{_topdir}/prerm

%postun
[ "$1" = 0 ] || exit 0
set -- remove
%include %{_topdir}/postrm
