#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Has DKMS build both modules, and takes a kernel's old ones away only when the new ones exist.
#
# modules.sh all [KERNEL HEADERS]  builds anew for every kernel; fails only for the one named
# modules.sh add KERNEL            builds for a kernel that has just been installed
# modules.sh drop KERNEL           deletes the modules of a kernel that is being removed
set -u

version=@VERSION@
tree=/var/lib/dkms/tcm-iscsi
former=/var/lib/tcm-iscsi-dkms # see preinst

# files KERNEL PATTERN: in each place that a distribution's DKMS or "make install" may choose
files() {
	find "/lib/modules/$1/updates" "/lib/modules/$1/extra" -name "$2" 2>/dev/null
}

modules() {
	files "$1" 'tcm_iscsi.ko*'
	files "$1" 'tcm_disk.ko*'
}

set_aside() {
	files "$1" '.tcm_iscsi.ko*.old'
	files "$1" '.tcm_disk.ko*.old'
}

# has_module KERNEL NAME
has_module() {
	[ -n "$(files "$1" "$2.ko*")" ]
}

has_headers() {
	[ -d "/lib/modules/$1/build/include" ]
}

# DKMS would refuse to replace a module that it does not know, or bring it back later.
swap_in() {
	for file in $(modules "$1"); do
		mv "$file" "${file%/*}/.${file##*/}.old"
	done
	dkms install -m tcm-iscsi -v $version -k "$@" && set_aside "$1" | xargs rm -f && return
	for file in $(set_aside "$1"); do
		name=${file##*/.}
		mv "$file" "${file%/*}/${name%.old}"
	done
	depmod "$1"
	return 1
}

# From a tree of its own, so that only the module stays.
rebuild_former() {
	for source in "$former"/tcm-iscsi-*; do
		[ -d "$source" ] && ! has_module "$1" tcm_iscsi || return 0
		echo "Building the former tcm_iscsi for $1 again"
		mkdir -p $former/tree
		dkms install -m tcm-iscsi -v "${source##*/tcm-iscsi-}" -k "$1" \
			--sourcetree $former --dkmstree $former/tree >/dev/null 2>&1
	done
}

# explain KERNEL REASON
explain() {
	echo "tcm_iscsi was not built for Linux $1: $2"
	if has_module "$1" tcm_iscsi; then
		echo "Linux $1 keeps the tcm_iscsi that it had."
	elif [ -e /etc/modprobe.d/tcm-iscsi-switch.conf ]; then
		PATH=$PATH:/usr/local/sbin tcm-iscsi load --dry-run
	fi
	if has_module "$1" tcm_disk; then
		echo "Linux $1 keeps the tcm_disk that it had."
	elif [ -e /etc/modprobe.d/tcm-iscsi-backstores.conf ]; then
		echo "Linux $1 has no tcm_disk, so the stock backstores would serve."
	fi
} >&2

# build KERNEL [OPTION...]
build() {
	log=$tree/$version/make-$1.log
	rm -f "$log" $tree/$version/build/make.log
	dkms build -m tcm-iscsi -v $version -k "$@" && swap_in "$@" && return

	reason="see the errors above."
	# The next build would overwrite it.
	if cp $tree/$version/build/make.log "$log" 2>/dev/null; then
		reason=$(grep -m 1 -o 'tcm_iscsi needs .*' "$log") ||
			reason="$(grep -m 1 -iE 'error:|not found|\*\*\*' "$log") (see $log)"
	fi
	rebuild_former "$1"
	explain "$1" "$reason"
	return 1
}

# hook FOLDER ACTION: not a link, since a dangling one would fail the kernel's package
hook() {
	mkdir -p "/etc/kernel/$1"
	install -m 755 /dev/stdin "/etc/kernel/$1/tcm-iscsi" <<-END
		#!/bin/sh
		# Installed and removed with tcm_iscsi.
		script=/usr/src/tcm-iscsi-$version/modules.sh
		[ ! -e \$script ] || sh \$script $2 "\$1" >&2 || :
	END
}

# "dkms remove" would delete the modules too. Forgotten, each stays until it is replaced.
forget_builds() {
	for known in "$tree"/*/source; do
		known=$(basename "${known%/source}")
		[ "$known" = $version ] || rm -rf "/usr/src/tcm-iscsi-$known"
	done
	rm -rf $tree
}

build_all() {
	status=0
	if command -v dpkg >/dev/null; then
		hook postinst.d add && hook header_postinst.d add && hook prerm.d drop || exit
	fi
	forget_builds
	dkms add -m tcm-iscsi -v $version || exit
	[ $# = 0 ] || build "$1" --kernelsourcedir "$2" || status=1
	for folder in /lib/modules/*; do
		kernel=${folder##*/}
		if [ "$kernel" = "${1:-}" ]; then
			continue
		elif has_headers "$kernel"; then
			build "$kernel"
		elif [ -d "$folder/kernel" ] || has_module "$kernel" tcm_iscsi; then
			explain "$kernel" "its headers are not installed."
		fi
	done
	rm -rf $former
	return $status
}

action=$1
shift
case $action in
all)
	build_all "$@"
	;;
add)
	[ ! -e /etc/dkms/no-autoinstall ] && has_headers "$1" || exit 0
	dkms status -m tcm-iscsi -v $version -k "$1" | grep -q ': installed' || build "$1"
	;;
drop)
	modules "$1" | xargs rm -f
	rmdir "/lib/modules/$1/updates/dkms" "/lib/modules/$1/updates" 2>/dev/null
	;;
esac
