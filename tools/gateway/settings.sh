# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh disable=SC2034
#
# Reads a gateway's settings for the scripts beside it. Documentation/cluster.rst describes them.

fail() {
	echo "${0##*/}: $*" >&2
	exit 1
}

conf=${GATEWAY_CONF:-/etc/tcm-iscsi/gateway.conf}
[ -r "$conf" ] || fail "cannot read $conf"
# shellcheck source=/dev/null
. "$conf"
: "${NUMBER:?}" "${PORTAL:?}" "${POOL:?}" "${IMAGE:?}" "${SERIAL:?}" "${TARGET:?}" "${INITIATORS:?}"
case $NUMBER in
0* | *[!0-9]*) fail "NUMBER is \"$NUMBER\", but must be from 1 to 65535" ;;
esac
export CEPH_ARGS="--id ${CEPH_USER:-admin}"

store=/sys/kernel/config/target/core/iblock_0/$POOL.$IMAGE
alua=$store/alua/gateway
tpg=/sys/kernel/config/target/iscsi/$TARGET/tpgt_$NUMBER
ALUA_ACTIVE=0
ALUA_STANDBY=2
