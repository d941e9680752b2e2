# SPDX-License-Identifier: GPL-2.0
"""A command belongs to the logical unit that it was delivered to, or fails."""

from contextlib import ExitStack

import pytest

from open_iscsi import until
from pdu import INITIATOR, Attr, Status, Tmf, cdb
from task_set import (BLANK, CAPACITY_CHANGED, MODE_CHANGED, OTHER, PERMISSIVE, RESET, block,
                      connect, outcome, stalled_write)
from vm.guest import Batch
from vm.lio import MIB, OURS

SIZE = MIB
MARKED = 100  # the block that tells the disks apart


def disk(lio, letter):
    store = lio.fileio(SIZE)
    store.write(MARKED * 512, block(letter))
    return store


class Waiters:
    """A command in each state of waiting, and each kind in a session of its own."""

    def __init__(self, export, lun=0, mapped=True):
        self.stack = ExitStack()
        self.sessions = [self.stack.enter_context(connect(export)) for _ in range(4)]
        solicited, unsolicited, queue, self.observer = self.sessions
        self.lun = lun
        queue.nop()  # the in-tree driver opens its window only with a response
        first = {"immediate_data": 0, "auto": False, "lun": lun}
        self.writes = {
            "unsolicited": unsolicited.start_write(1, block("w"), **first),
            "ordered": queue.start_write(2, block("w"), attr=Attr.ORDERED, **first),
            "behind": queue.start_write(3, block("w"), lun=lun),
        }
        self.read = queue.start_read(MARKED, 1, lun=lun)
        if mapped:
            self.writes["solicited"] = stalled_write(solicited, 4, block("w"), lun=lun)
        for session in self.sessions:
            session.nop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stack.close()

    def take_attentions(self):
        """Or the first command of each session to run would report them."""
        for session in self.sessions:
            session.clear_attentions(lun=self.lun, attr=Attr.HEAD_OF_QUEUE)

    def finish(self):
        """Sends the data. Returns the names of the writes that end in GOOD."""
        self.writes["unsolicited"].answer()
        self.writes["ordered"].answer()
        self.read.wait()
        return {name for name, write in self.writes.items()
                if outcome(write.resume()) == Status.GOOD}

    def landed(self, store):
        return {name for name, write in self.writes.items()
                if store.read(int.from_bytes(write.request.cdb[2:10], "big") * 512, 512) != BLANK}

    def assert_all_reach(self, letter):
        for session in self.sessions:
            session.clear_attentions(lun=self.lun)
            assert session.read(MARKED, 1, lun=self.lun) == block(letter)


def relink(node, to):
    return Batch().unlink(f"{node.path}/link").symlink(to.path, f"{node.path}/link")


def replace_in_portal_group(export, new):
    path = export.lun.path
    return (Batch().unlink(f"{path}/link").rmdir(path).mkdir(path)
            .symlink(new.path, f"{path}/link"))


def relink_in_portal_group(export, new):
    return relink(export.lun, new)


def remake_backstore(export, new):
    """Under the old one's name, and likely at its address in the kernel's memory."""
    path, link = export.store.path, f"{export.lun.path}/link"
    return (Batch().unlink(link).rmdir(path).mkdir(path)
            .write(f"{path}/control", f"fd_dev_name={new.backing},fd_dev_size={SIZE}")
            .write(f"{path}/enable", 1).symlink(path, link))


def check(lio, waiters, old, new, done):
    assert waiters.landed(new) == set()
    assert waiters.read.data != block("n")
    assert waiters.landed(old) == done
    # The in-tree driver lets them end on the old disk.
    assert not done and waiters.read.status != Status.GOOD or lio.driver != OURS
    waiters.assert_all_reach("n")


@pytest.mark.parametrize("change", [replace_in_portal_group, relink_in_portal_group,
                                    remake_backstore])
def test_waiting_commands_do_not_follow_a_lun_to_another_disk(guest, lio, change):
    old, new = disk(lio, "o"), disk(lio, "n")
    export = lio.export(old, param=PERMISSIVE)
    with Waiters(export) as waiters:
        changing = guest.submit(change(export, new))
        if lio.driver == OURS:
            guest.result(changing)
            waiters.observer.clear_attentions()
        else:
            # The in-tree driver holds the removal up until the writes have ended.
            until(guest, lambda: waiters.observer.start_read(MARKED, 1).wait().data != block("o"),
                  "the LUN to go")
        done = waiters.finish()
        guest.result(changing)
        check(lio, waiters, old, new, done)


@pytest.mark.parametrize("lun", [0, 1])
def test_waiting_commands_do_not_follow_a_mapping_to_another_disk(guest, lio, lun):
    old, new = disk(lio, "o"), disk(lio, "n")
    export = lio.export(old, param=PERMISSIVE)
    other = export.tpg.lun(new, 7)
    mapping = export.tpg.acl(INITIATOR, map_luns=False).map(export.lun, lun)
    with Waiters(export, lun) as waiters:
        guest.apply(relink(mapping, other))
        waiters.observer.clear_attentions(lun=lun)
        check(lio, waiters, old, new, waiters.finish())


@pytest.mark.parametrize("lun", [0, 1])
def test_commands_for_no_lun_do_not_reach_one_that_is_mapped_later(lio, lun):
    new = disk(lio, "n")
    export = lio.export(new, param=PERMISSIVE)
    acl = export.tpg.acl(INITIATOR, map_luns=False)
    acl.map(export.tpg.lun(disk(lio, "o"), 7), 7)
    with Waiters(export, lun, mapped=False) as waiters:
        acl.map(export.lun, lun)
        waiters.observer.clear_attentions(lun=lun)
        assert waiters.finish() == set()
        assert waiters.landed(new) == set()
        assert waiters.read.status != Status.GOOD
        waiters.assert_all_reach("n")


def test_waiting_writes_do_not_pass_a_new_write_protection(lio):
    store = disk(lio, "o")
    export = lio.export(store, param=PERMISSIVE)
    mapping = export.tpg.acl(INITIATOR, map_luns=False).map(export.lun)
    with Waiters(export) as waiters:
        mapping["write_protect"] = 1
        waiters.take_attentions()
        done = waiters.finish()
        assert waiters.landed(store) == done
        # The in-tree driver looks only when a command arrives.
        assert not done or lio.driver != OURS
        assert waiters.read.good().data == block("o")


def test_waiting_commands_outlast_a_change_of_another_lun(guest, lio):
    store = disk(lio, "o")
    export = lio.export(store, param=PERMISSIVE)
    other, new = export.tpg.lun(disk(lio, "x"), 1), disk(lio, "n")
    with connect(export, luns=[0]), Waiters(export) as waiters:
        guest.apply(relink(other, new))
        waiters.take_attentions()
        assert waiters.finish() == waiters.landed(store) == set(waiters.writes)
        assert waiters.read.good().data == block("o")


def test_a_batch_for_many_luns_sees_each_change_that_was_made_before_it(lio):
    """With many LUNs, the driver looks at the core's mappings once for all that arrive together."""
    export = lio.export(lio.ramdisk(), attrib={"generate_node_acls": 0})
    other, acl = lio.fileio(), export.tpg.acl(INITIATOR, map_luns=False)
    other.write(0, block("o"))
    luns = [export.lun, *(export.tpg.lun(lio.ramdisk(1 << 20), number) for number in range(1, 30))]
    mappings = [acl.map(lun, number) for number, lun in enumerate(luns)]
    spare = export.tpg.lun(other, 30)
    session = connect(export, luns=range(30))

    def batch(request=(cdb.read10(0, 1),), read=512):
        with session.conn.batch():
            commands = [session.submit(*request, read=read, lun=lun) for lun in range(2, 10)]
        return [(outcome(command), command.data[:1]) for command in commands][5]

    def fill_the_cache():
        for lun in range(30):
            session.clear_attentions(lun=lun)
        assert [batch()[0] for _ in range(3)] == [Status.GOOD] * 3

    fill_the_cache()
    mappings[7]["write_protect"] = 1
    assert batch()[0] == MODE_CHANGED
    assert batch((cdb.write10(0, 1), block("w")), 0)[0] == (7, 0x27, 0)
    mappings[7].remove()
    assert batch()[0] == (5, 0x25, 0)
    acl.map(spare, 7)
    fill_the_cache()
    assert batch() == (Status.GOOD, b"o")
    other["control"] = f"fd_dev_size={128 << 20}"
    assert batch()[0] == CAPACITY_CHANGED
    fill_the_cache()
    second = export.tpg.acl(OTHER, map_luns=False)
    second.map(spare, 0)
    connect(export, OTHER, luns=[0]).tmf(Tmf.LUN_RESET)
    assert batch()[0] == RESET
