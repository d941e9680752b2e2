# SPDX-License-Identifier: GPL-2.0
# "make rpm" stages the files, and the scripts are those of the Debian package.
%global debug_package %{nil}
%global _build_id_links none
%global __brp_compress %{nil}

Name: tcm-iscsi-gateway
Version: @VERSION@
Release: 1%{?dist}
Summary: Gateways for iSCSI in front of Ceph, with failover
License: GPL-2.0-only
Group: System/Daemons
Requires: ceph-common, tcm-iscsi-dkms >= %{version}
Recommends: corosync-qdevice, pacemaker

%description
Exports RBD images through tcm_iscsi from two or more machines, which share
one file and their persistent reservations. This package has the command
tcm-iscsi-gateway, its daemon, and an OCF agent for Pacemaker.

Installing it starts nothing.

%install
cp -a %{_topdir}/root/. %{buildroot}

%files -f %{_topdir}/files

%posttrans
set -- configure
%include %{_topdir}/postinst

%preun
[ "$1" = 0 ] || exit 0
set -- remove
%include %{_topdir}/prerm
