# SPDX-License-Identifier: GPL-2.0
"""Both columns of the table of differences in Documentation/hosts.rst."""

import pytest

from paths import CLEAR, RESERVE, paths, register, reserve_out, told
from pdu import INITIATOR, Status, cdb
from task_set import BLANK, CAPACITY_CHANGED, LUNS_CHANGED, OTHER, block, connect, outcome
from vm.lio import IN_TREE, MIB, OURS

GOOD, CONFLICT = Status.GOOD, Status.RESERVATION_CONFLICT
KEY = 0x1111

DIFFERENCES = {
    "recovery level": (0, 2),
    "INQUIRY to LUN 7": ((5, 0x25, 0), GOOD),
    "type of an unmapped LUN 0": (0x3F, 0x7F),
    "VERIFY of other data": (GOOD, (0xE, 0x1D, 0)),
    "residual of VERIFY": (-512, 0),
    "COMPARE AND WRITE of nothing": ((5, 0x0E, 3), (5, 0x24, 0)),
    "CLEAR without a key": ((2, 8, 0), CONFLICT),
    "write of the holder's sibling": (GOOD, CONFLICT),
    "flush of a stranger": (GOOD, CONFLICT),
    "REPORT LUNS under RESERVE(6)": (CONFLICT, GOOD),
    "new LUN": ([[LUNS_CHANGED], []], [[LUNS_CHANGED]] * 2),
    "new size": ([[], []], [[CAPACITY_CHANGED]] * 2),
}


def observe(lio):
    export = lio.export(param={"ErrorRecoveryLevel": 2})
    export.tpg.acl(OTHER).set("attrib", default_erl=0)
    export.tpg.acl(f"{OTHER}2", map_luns=False)
    stranger = connect(export, OTHER, keys={"ErrorRecoveryLevel": 2}, luns=[0])
    yield stranger.conn.params.number("ErrorRecoveryLevel")
    holder, sibling = pair = paths(export, 2, INITIATOR)
    lunless = connect(export, f"{OTHER}2")
    yield outcome(holder.submit(cdb.inquiry(), read=255, lun=7))
    yield lunless.command(cdb.inquiry(), read=255).data[0]
    yield outcome(holder.submit(cdb.verify10(0, 1, bytchk=1), block("x")))
    yield holder.command(cdb.verify10(0, 1)).residual
    yield outcome(holder.submit(cdb.compare_and_write(0, 0), BLANK))
    yield reserve_out(holder, CLEAR, key=KEY)
    register([holder], KEY)
    assert reserve_out(holder, RESERVE, 1, KEY) == GOOD
    yield outcome(sibling.start_write(0, BLANK))
    yield outcome(stranger.submit(cdb.synchronize_cache()))
    assert reserve_out(holder, CLEAR, key=KEY) == GOOD
    holder.command(cdb.reserve6()).good()
    yield outcome(stranger.submit(cdb.report_luns(), read=4096))
    holder.command(cdb.release6()).good()
    export.tpg.lun(lio.fileio(), 1)
    yield told(pair)
    export.store["control"] = f"fd_dev_size={128 * MIB}"
    yield told(pair)
    for session in *pair, stranger, lunless:
        session.logout()
        session.close()


@pytest.mark.backend("stock")
@pytest.mark.kernels("6.1", "6.12", "new")
@pytest.mark.parametrize("column, driver", enumerate([IN_TREE, OURS]))
def test_the_table_is_true(lio, column, driver):
    if lio.driver != driver:
        lio.load(driver)
    assert dict(zip(DIFFERENCES, list(observe(lio)), strict=True)) == {
        case: answers[column] for case, answers in DIFFERENCES.items()}
